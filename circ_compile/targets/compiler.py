"""Compiling a circuit: plan, refuse or build, and report."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from circ_compile import __version__
from circ_compile.netlist.collapse.rebuild import check_options, collapse
from circ_compile.netlist.formats.files import save_netlist
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.stats import StageStats, Stats, stage_stats, stats
from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.formats.load import CircuitLike, load_circuit
from circ_compile.quantum.noise import Noise
from circ_compile.sampler.bilayer import leaf_qubits
from circ_compile.sampler.simulation import MAX_LEAF_QUBITS
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES
from circ_compile.support.delta import warn_if_past
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.files import PathLike, make_folder, open_output
from circ_compile.support.limits import rough
from circ_compile.support.workers import Workers
from circ_compile.targets.ac0.methods import plan_ac0
from circ_compile.targets.c2.cinf import require_collapsible
from circ_compile.targets.c2.plan import C2Plan, plan_c2, rough_forecast
from circ_compile.targets.options import resolve_method
from circ_compile.targets.results import Plan, Request, too_many_gates, within_limits


@dataclass(frozen=True)
class Compilation:
    """A netlist, and what is proven of it: for every x it is within `tv_bound` of the circuit.

    `tv_bound` is the sum of `error_budget`, or 1 if that is less. `width` (W*) and `intervals` (of the A_r) are
    None for `seams`. `operations` and `operation_depth` measure the word program of `c2` and `cinf`.
    """

    netlist: Netlist
    target: str
    method: str
    qubits: int
    layers: int
    noise: Noise
    delta: float
    tv_bound: float
    error_budget: dict[str, float]
    stats: Stats
    stages: dict[str, StageStats]
    width: int | None
    intervals: int | None
    operations: int | None
    operation_depth: int | None

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = {key: value for key, value in vars(self).items() if value is not None}
        del fields["netlist"], fields["stats"]
        stages = {name: asdict(stage) for name, stage in self.stages.items()}
        return asdict(self.stats) | fields | {"noise": self.noise.as_json(), "stages": stages}


def compile_circuit(
    circuit: CircuitLike,
    target: str,
    *,
    delta: float = DEFAULT_DELTA,
    noise: float | Noise | None = None,
    method: str | None = None,
    width: int | None = None,
    max_gates: int = DEFAULT_MAX_GATES,
    levels: int | None = None,
    cut_size: int | None = None,
    minimize: str = "isop",
    dump: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Compilation:
    """A netlist for `c2`, `cinf` or `ac0` that samples the circuit within total variation distance `delta`.

    Only a forced `width` can make the bound exceed `delta`, and then a warning says so. `levels`, `cut_size` and
    `minimize` go to `collapse`, for `cinf`. `dump` is a folder for the text of each stage. Raises
    `TooLargeError`, before building, if the netlist would exceed `max_gates` or the free memory.
    """
    method, request = (
        resolve_method(target, method),
        Request(delta, width, max_gates, Workers(jobs, scheduler)),
    )
    check_options(levels, cut_size, minimize)
    if target != "cinf" and (levels, cut_size, minimize) != (None, None, "isop"):
        raise InputError("--levels, --cut-size and --minimize go with --target cinf")
    given = load_circuit(circuit, noise=noise)
    channel, source = given.channel, given.from_zeros()
    try:
        if target == "cinf":
            require_collapsible(source, method, request)
        plan = (plan_ac0 if target == "ac0" else plan_c2)(source, method, request)
        bound = min(1.0, sum(plan.error_budget.values()))
        warn_if_past(bound, delta, width)
        head = (
            f"target: {'c2' if target == 'cinf' else target}",
            f"method: {plan.forecast.method}",
            f"noise: {channel}",
            f"tv_bound: {bound!r}",
            f"delta: {delta!r}",
            f"qubits: {given.qubits}",
            f"layers: {given.depth}",
            f"made by circ-compile {__version__}",
        )
        netlist = plan.build()
        netlist = replace(netlist, comments=(*head, *netlist.comments))
        if dump is not None:
            _dump(make_folder(dump), plan, netlist, head[:-1])
        if target == "cinf":
            netlist = collapse(
                netlist, levels=levels, cut_size=cut_size, minimize=minimize, max_gates=max_gates
            )
            netlist = replace(netlist, comments=("target: cinf", *head[1:]))
        if len(netlist.kinds) > max_gates:
            raise too_many_gates(target, len(netlist.kinds), source.shape, request)
    except TooLargeError as refusal:
        raise TooLargeError(
            "\n".join([str(refusal), *_alternatives(source, target, method, request)])
        ) from None
    operations, depths = plan.program.complexity() if isinstance(plan, C2Plan) else (None, {})
    return Compilation(
        netlist,
        target,
        plan.forecast.method,
        given.qubits,
        given.depth,
        channel,
        delta,
        bound,
        {name: float(error) for name, error in plan.error_budget.items()},
        stats(netlist),
        stage_stats(netlist),
        plan.forecast.width,
        plan.forecast.intervals,
        operations,
        max(depths.values(), default=None),
    )


def _alternatives(circuit: Brickwork, target: str, method: str, request: Request) -> list[str]:
    """What would work instead."""
    found = []
    if target == "ac0" and method != "auto":
        found.append("`--method auto` tries the other methods of ac0.")
    if target != "ac0" and circuit.depth <= 2:
        found.append("`--target ac0` is usually far smaller at two layers.")
    if (target, method) != ("c2", "rounded") and request.delta > 1e-6:
        c2 = rough_forecast(circuit, "rounded", request, circuit.shape)
        if within_limits(c2, request):
            found.append(f"`--target c2` builds it with up to about {rough(c2.gates)} gates.")
    if leaf_qubits(circuit.shape) <= MAX_LEAF_QUBITS:
        return [*found, "`circ-compile simulate` samples this circuit without a netlist."]
    return [
        *found,
        f"It is too deep for `circ-compile simulate` too, which reaches {MAX_LEAF_QUBITS // 2 + 1} layers.",
    ]


def _dump(folder: Path, plan: Plan, netlist: Netlist, head: Iterable[str]) -> None:
    def write(name: str, lines: Iterable[str]) -> None:
        with open_output(folder / name) as file:
            file.writelines(f"{line}\n".encode() for line in lines)

    width = [f"width: {plan.forecast.width}"] if plan.forecast.width else []
    errors = (f"error from {source}: {error:.3g}" for source, error in plan.error_budget.items())
    write("plan.txt", [*head, *errors, *width, *plan.describe()])
    if isinstance(plan, C2Plan):
        write("words.txt", plan.program.lines())
    save_netlist(netlist, folder / "gates.blif")
