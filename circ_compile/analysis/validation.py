"""Checking a netlist against a circuit with random coins, without trusting the compiler."""

import contextlib
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from circ_compile.analysis import evidence
from circ_compile.analysis.checks import MOST_HISTOGRAM_BITS, Comparison, Findings
from circ_compile.analysis.figures import figure_format
from circ_compile.analysis.validation_plot import plot_findings
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.formats.files import NetlistLike, load_netlist, source_name
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.stats import Stats, stats
from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.formats.load import CircuitLike, load_with_noise
from circ_compile.quantum.noise import Noise
from circ_compile.support.bits import BitString, check_shots, input_bits
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.delta import check_delta
from circ_compile.support.errors import InputError
from circ_compile.support.files import PathLike
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.targets.options import AC0_DEPTH, METHODS, resolve_method

CONFIDENCE = 0.999
_EVERY_INPUT_UP_TO, _SOME_INPUTS = 5, 6
# Work limits for all values of x together, each worth some ten seconds on one core.
_WIRE_SHOTS, _BIT_SHOTS, _SWEEP_WORK = 5e12, 6e8, 2e10


@dataclass(frozen=True)
class Validation:
    """With probability `confidence`, the worst distance over the inputs lies from `tv_lower` to `tv_upper`.

    `tv_upper` is None where samples cannot give one: past 20 outputs, or if only some x were tried.
    `exact` says that every value of the coins was tried. `shots` is for each of `inputs_tried`, and
    `lower_bounds` holds what each kind of check found for the worst of them.
    """

    verdict: str
    tv_lower: float
    tv_upper: float | None
    confidence: float
    delta: float
    shots: int
    exact: bool
    inputs_tried: list[str]
    worst_input: str
    lower_bounds: dict[str, float]
    worst_window: list[int]
    worst_window_distance: float
    stats: Stats
    target: str | None
    rules: dict[str, bool]

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = asdict(self)
        size = fields.pop("stats")
        return fields | size


def validate(
    circuit: CircuitLike,
    netlist: NetlistLike,
    *,
    delta: float | None = None,
    shots: int | None = None,
    seed: int | None = None,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    target: str | None = None,
    plot: PathLike | None = None,
    jobs: int | None = None,
) -> Validation:
    """`confirmed` if the distance is shown to be within `delta`, `refuted` if beyond, and else `consistent`.

    `delta` and `target` default to what the netlist's header claims, and `delta` failing that to 0.01.
    Without `x`, every input is tried up to 5 bits, and six inputs beyond that.
    """
    rng, workers = np.random.default_rng(check_shots(shots or 0, seed)), Workers(jobs)
    if shots is not None and shots < 2:
        raise InputError(f"validation needs at least 2 shots, not {shots}")
    if plot is not None:
        figure_format(plot)
    source, loaded, name = load_with_noise(circuit, noise), load_netlist(netlist), source_name(netlist)
    delta, target = _claims(loaded, delta, target)
    evaluator, size = Evaluator(loaded, name), stats(loaded)
    if size.outputs != len(source.measure):
        raise InputError(f"{name} has {size.outputs} outputs, and {source.source} has {len(source.measure)}")
    if evaluator.input_count > source.input_count:
        raise InputError(
            f"{name} takes {evaluator.input_count} input bits, and {source.source} takes {source.input_count}"
        )

    inputs = _inputs(source, x, rng)
    affordable = min(_WIRE_SHOTS / (1 + evaluator.instructions), _BIT_SHOTS / (16 + size.outputs)) / len(
        inputs
    )
    count = shots or max(4096, int(min(affordable, _wanted_shots(len(set(source.measure)), delta))))
    risk, uppers, worst = (1 - CONFIDENCE) / len(inputs), [], None
    for bits in progress(inputs, "validating"):
        comparison, own = (
            Comparison(source.bind(bits), _SWEEP_WORK / len(inputs)),
            bits[: evaluator.input_count],
        )
        exact = comparison.can_enumerate(size.coins) and 2**size.coins <= max(
            count, 0 if shots else affordable
        )
        drawn = (
            evaluator.enumerate(own, workers)
            if exact
            else evaluator.shots(count, int(rng.integers(2**63)), own, workers)
        )
        findings = comparison.run(drawn, risk, None if exact else rng)
        uppers.append(findings.upper)
        if worst is None or _severity(findings) > _severity(worst[1]):
            worst = bits, findings
    assert worst
    bits, findings = worst
    lower, covered = max(findings.lower.values()), x is not None or len(inputs) == 2**source.input_count
    upper = max(lower, *filter(None, uppers)) if covered and None not in uppers else None
    verdict = (
        "refuted" if lower > delta else "confirmed" if upper is not None and upper <= delta else "consistent"
    )
    windows, start = findings.worst_window
    outputs = comparison.first[start : start + windows.length].tolist()
    if plot is not None:
        plot_findings(
            findings, outputs, f"{verdict} at δ = {delta:g}" + f", x = {bits[:40]}" * bool(bits), plot
        )
    distance = float(evidence.observed_distance(windows.counts[start], windows.exact[start]))
    return Validation(
        verdict,
        lower,
        upper,
        CONFIDENCE,
        delta,
        drawn.count,
        exact,
        inputs,
        bits,
        findings.lower,
        outputs,
        distance,
        size,
        target,
        _rules(target, size),
    )


def _claims(netlist: Netlist, delta: float | None, target: str | None) -> tuple[float, str | None]:
    header = dict(line.partition(": ")[::2] for line in netlist.comments)
    if delta is None:
        delta = DEFAULT_DELTA
        with contextlib.suppress(KeyError, ValueError):
            delta = claimed if 0 < (claimed := float(header["delta"])) < 1 else delta
    check_delta(delta)
    if target is not None:
        resolve_method(target, None)
    return delta, target or (header["target"] if header.get("target") in METHODS else None)


def _inputs(circuit: Brickwork, x: BitString | None, rng: np.random.Generator) -> list[str]:
    count = circuit.input_count
    if x is not None or not count:
        return ["".join(map(str, input_bits(x, count, circuit.source)))]
    if count <= _EVERY_INPUT_UP_TO:
        return [format(value, f"0{count}b") for value in range(2**count)]
    chosen = {"0" * count, "1" * count}
    while len(chosen) < _SOME_INPUTS:
        chosen.add("".join(map(str, rng.integers(2, size=count))))
    return sorted(chosen)


def _wanted_shots(bits: int, delta: float) -> float:
    """Enough that a histogram's bias and margin come to δ/10, or that a window's margin is about δ/3."""
    spread = 10 * (0.4 * math.sqrt(2**bits) + 2.2) if bits <= MOST_HISTOGRAM_BITS else 10
    return (spread / max(delta, 1e-9)) ** 2


def _severity(findings: Findings) -> tuple[float, float]:
    return max(findings.lower.values()), findings.upper or 0


def _rules(target: str | None, size: Stats) -> dict[str, bool]:
    """Every netlist has only AND, OR and NOT gates, which is all that `cinf` asks."""
    if target == "c2":
        return {"fan-in at most 2": size.max_fanin <= 2}
    return {f"depth at most {AC0_DEPTH}": size.depth <= AC0_DEPTH} if target == "ac0" else {}
