"""Checking a netlist against a circuit with random coins, without trusting the compiler."""

import contextlib

import numpy as np

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.formats.files import NetlistLike, load_netlist, source_name
from circ_compile.netlist.stats import Stats, stats
from circ_compile.plans.options import AC0_DEPTH, METHODS, resolve_method
from circ_compile.process.lowering import lower
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_with_noise
from circ_compile.support.bits import BitString, check_shots
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.delta import check_delta
from circ_compile.support.errors import InputError, counted
from circ_compile.support.figures import figure_format
from circ_compile.support.files import PathLike
from circ_compile.support.workers import Workers
from circ_compile.validation import evidence
from circ_compile.validation.plot import plot_validation
from circ_compile.validation.result import Validation
from circ_compile.validation.survey import survey
from circ_compile.validation.trials import ENUMERATION, Examiner, Trial

CONFIDENCE = 0.999


def validate(
    circuit: CircuitLike,
    netlist: NetlistLike,
    *,
    delta: float | None = None,
    shots: int | None = None,
    seed: int | None = None,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    target: str | None = None,
    plot: PathLike | None = None,
    jobs: int | None = None,
) -> Validation:
    """`confirmed` if the distance is shown to be within `delta`, `refuted` if beyond, and else `consistent`.

    `netlist` may be a `Compilation`. `delta` and `target` default to what the netlist's header claims,
    and `delta` failing that to 0.01. Without `x`, every input is tried up to 10 bits. Beyond that six are, and
    short windows are tested at every value of the input bits in their light cones.
    """
    rng, workers = np.random.default_rng(check_shots(shots or 0, seed)), Workers(jobs)
    if shots is not None and shots < 2:
        raise InputError(f"validation needs at least 2 shots, not {shots}")
    if plot is not None:
        figure_format(plot)
    source = load_with_noise(circuit, noise, noise_model, parameters)
    loaded, name = load_netlist(netlist), source_name(netlist)
    header = {key: value for key, _, value in (line.partition(": ") for line in loaded.comments)}
    delta, target = _claims(header, delta, target)
    evaluator, size = Evaluator(loaded, name), stats(loaded)
    _check_ports(source, name, size.outputs, evaluator.input_count)

    found = survey(lower(source), x, Examiner(loaded, evaluator, workers, rng, delta, shots, 1 - CONFIDENCE))
    worst, upper, inputs = found.worst, found.upper, sorted(found.uppers)
    verdict = _verdict(worst.lower, upper, delta)
    window_outputs, window_distance = _worst_window(worst)
    result = Validation(
        verdict=verdict,
        tv_lower=worst.lower,
        tv_upper=upper,
        confidence=CONFIDENCE,
        delta=delta,
        shots=worst.shots,
        exact=worst.evidence == ENUMERATION,
        inputs_tried=inputs,
        worst_input=worst.x,
        lower_bounds=worst.lower_bounds,
        worst_window=window_outputs,
        worst_window_distance=window_distance,
        stats=size,
        target=target,
        rules=_rules(target, size),
        evidence=worst.evidence,
        tv_estimate=found.estimate,
        no_tables=worst.no_tables,
        claimed_bound=_claimed(header, "tv_bound"),
        claimed_risk=_claimed(header, "risk"),
        outputs_in_light_cones=None if found.pooled is None else found.pooled.outputs,
    )
    if plot is not None:
        plot_validation(result, worst.findings, plot)
    return result


def _worst_window(trial: Trial) -> tuple[list[int], float]:
    """Its outputs and its observed distance. It is empty if the circuit's marginals are out of reach."""
    if trial.findings.worst_window is None:
        return [], 0.0
    windows, start = trial.findings.worst_window
    distance = evidence.observed_distance(windows.counts[start], windows.exact[start])
    return trial.first_outputs[start : start + windows.length], float(distance)


def _check_ports(circuit: Circuit, name: str, outputs: int, inputs: int) -> None:
    if outputs != len(circuit.measure):
        raise InputError(
            f"{name} has {counted(outputs, 'output')}, and {circuit.source} has {len(circuit.measure)}"
        )
    if inputs > circuit.input_count:
        raise InputError(
            f"{name} takes {inputs} input bits, and {circuit.source} takes {circuit.input_count}"
        )


def _verdict(lower: float, upper: float | None, delta: float) -> str:
    if lower > delta:
        return "refuted"
    if upper is not None and upper <= delta:
        return "confirmed"
    return "consistent"


def _claimed(header: dict[str, str], key: str) -> float | None:
    """A distance or a probability that the header states, unless it is none or says nothing."""
    with contextlib.suppress(KeyError, ValueError):
        if 0 <= float(header[key]) < 1:
            return float(header[key])
    return None


def _claims(header: dict[str, str], delta: float | None, target: str | None) -> tuple[float, str | None]:
    """The δ and the target to hold the netlist to: the caller's, or else its header's."""
    if delta is None:
        delta = _claimed(header, "delta") or DEFAULT_DELTA
    check_delta(delta)
    if target is not None:
        resolve_method(target, None)
    return delta, target or (header["target"] if header.get("target") in METHODS else None)


def _rules(target: str | None, size: Stats) -> dict[str, bool]:
    """Every netlist has only AND, OR and NOT gates, which is all that `cinf` asks."""
    if target == "c2":
        return {"fan-in at most 2": size.max_fanin <= 2}
    return {f"depth at most {AC0_DEPTH}": size.depth <= AC0_DEPTH} if target == "ac0" else {}
