"""Pictures of circuits and netlists, and what is marked on a circuit."""

import contextlib
import os
from collections import defaultdict
from itertools import groupby

from circ_compile.circuit.brickwork import Brickwork, Gate, brickwork_obstacle
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.netlist.plan import MarkovPlan, plan_markov, plan_process
from circ_compile.netlist.formats.files import is_netlist_file, load_netlist
from circ_compile.netlist.formats.pictures import netlist_graph
from circ_compile.netlist.graph import HasNetlist, Netlist
from circ_compile.paper.sample.intervals import choose_partitions
from circ_compile.plans.results import Request
from circ_compile.plans.strategies import Ceiling
from circ_compile.process.lowering import lower
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_circuit
from circ_compile.reports.circuit_picture import Overlay, circuit_graph
from circ_compile.seams.plan import plan_seams
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.files import PathLike, write_bytes
from circ_compile.support.graphviz import picture_format, render

OVERLAYS = ("auto", "seams", "segments", "intervals", "none")
_MOST_SEAM_LAYERS = 2
# Unasked, segments are planned only for a circuit, a chain, a table and a netlist within these sizes.
_CHEAP_OPERATIONS, _CHEAP_CHAIN_BITS, _CHEAP_TABLE_BITS, _CHEAP_GATES = 5000, 12, 16, 30_000
_CHEAP_SECONDS = 5.0


def draw(
    subject: "CircuitLike | Netlist | HasNetlist",
    path: PathLike,
    *,
    show: str = "auto",
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    delta: float = DEFAULT_DELTA,
    width: int | None = None,
) -> None:
    """Write `.svg`, `.png`, `.pdf` or `.dot`. All but `.dot` need Graphviz.

    A small netlist is drawn gate by gate, and a large one stage by stage. A circuit is drawn with the `seams`, the
    `segments` of `markov` or the `intervals` that `delta` and `width` lead to. `auto` shows seams if there are any,
    else segments if they are quick to find, and else the intervals of brickwork.
    """
    form, request = picture_format(path), Request(delta, width)
    if show not in OVERLAYS:
        raise InputError(f"--show must be one of {', '.join(OVERLAYS)}, not '{show}'")
    if isinstance(subject, Netlist | HasNetlist) or (
        isinstance(subject, str | os.PathLike) and is_netlist_file(subject)
    ):
        if parameters:
            raise InputError("parameters go with a circuit, not with a netlist")
        graph = netlist_graph(load_netlist(subject))
    else:
        circuit = load_circuit(subject, noise=noise, noise_model=noise_model, parameters=parameters)
        graph = circuit_graph(circuit, _overlay(circuit, show, request))
    write_bytes(path, render(graph, form))


def _overlay(circuit: Circuit, show: str, request: Request) -> Overlay:
    if show == "seams":
        return _seams(_brickwork(circuit, show), request)
    if show == "segments":
        return _segments(circuit, plan_markov(circuit, "ac0", request), request)
    if show == "intervals":
        return _intervals(_brickwork(circuit, show), request)
    if show == "auto" and circuit.has_noise:
        return _automatic(circuit, request)
    return Overlay()


def _automatic(circuit: Circuit, request: Request) -> Overlay:
    brickwork = None if brickwork_obstacle(circuit) else _brickwork(circuit, "intervals")
    if brickwork and request.width:
        return _intervals(brickwork, request)
    if brickwork and brickwork.depth <= _MOST_SEAM_LAYERS:
        with contextlib.suppress(TooLargeError):
            if (overlay := _seams(brickwork, request)).seams:
                return overlay
    with contextlib.suppress(TooLargeError):
        if plan := _cheap_plan(circuit, request):
            return _segments(circuit, plan, request)
    return _intervals(brickwork, request) if brickwork else Overlay()


def _cheap_plan(circuit: Circuit, request: Request) -> MarkovPlan | None:
    process = lower(circuit)
    if len(process.operations) > _CHEAP_OPERATIONS:
        return None
    kinds = kinds_of(process)
    for kind in kinds:
        table_bits = kind.width + len(kind.part.controls)
        if kind.sweep.bits > _CHEAP_CHAIN_BITS or (kind.can_tabulate and table_bits > _CHEAP_TABLE_BITS):
            return None
    return plan_process(process, kinds, "ac0", request, Ceiling(_CHEAP_GATES, _CHEAP_SECONDS))


def _brickwork(circuit: Circuit, show: str) -> Brickwork:
    if show == "seams" and circuit.noise_model is not None:
        raise InputError(f"{circuit.source}: seams are not drawn with a noise model; use --show segments")
    if obstacle := brickwork_obstacle(circuit):
        raise InputError(f"{circuit.source} has no {show}, since {obstacle}; use --show segments")
    assert isinstance(circuit, Brickwork)
    return circuit.with_noise(circuit.channel)


def _seams(circuit: Brickwork, request: Request) -> Overlay:
    blocks = plan_seams(circuit.from_zeros(), request).blocks
    seam_gates = [seam.gates[0] for block in blocks if (seam := block.seams[0])]
    return Overlay(
        caption=f"blocks (below) and seams (orange) for δ = {request.delta:g}",
        bands=[[(str(index), block.qubits) for index, block in enumerate(blocks)]],
        seams=frozenset((gate.layer, gate.qubit) for gate in seam_gates if isinstance(gate, Gate)),
    )


def _segments(circuit: Circuit, plan: MarkovPlan, request: Request) -> Overlay:
    """Each qubit is marked with the segments of its outputs. Neighbours that are marked alike share a band."""
    segments_of: dict[int, set[int]] = defaultdict(set)
    for index, outputs in enumerate(plan.segments):
        for output in outputs:
            segments_of[circuit.measure[output]].add(index)
    bands = []
    for indices, run in groupby(range(circuit.qubits), lambda qubit: sorted(segments_of.get(qubit, ()))):
        qubits = list(run)
        if indices:
            bands.append((",".join(map(str, indices)), range(qubits[0], qubits[-1] + 1)))
    return Overlay(f"segments (below) for δ = {request.delta:g}", [bands])


def _intervals(circuit: Brickwork, request: Request) -> Overlay:
    partitions = choose_partitions(circuit.shape, request.delta, request.width)
    bands = [
        [(f"{letter}{index}", span) for index, span in enumerate(spans)]
        for letter, spans in (("A", partitions.unshifted), ("B", partitions.shifted))
    ]
    return Overlay(f"intervals (below) for W* = {partitions.width}", bands)
