"""Comparing a netlist with a circuit for one value of x: which checks to run, and with how many shots."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circ_compile.exact.costs import MOST_SECONDS
from circ_compile.exact.distribution import Distribution
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.graph import OR, Netlist
from circ_compile.netlist.hints import hinted_tables
from circ_compile.support.bits import input_bits
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers
from circ_compile.validation import evidence
from circ_compile.validation.checks import MOST_HISTOGRAM_BITS, Comparison, Findings
from circ_compile.validation.ratios import Measured, measure_distance
from circ_compile.validation.tables.cones import NoTablesError
from circ_compile.validation.tables.summing import NetlistDistribution
from circ_compile.validation.tables.walking import walking_twin

ENUMERATION, TABLES, HISTOGRAM, SAMPLES = "enumeration", "tables", "histogram", "samples"

_RENUMBERED = "AIGER renumbers nets and splits gates, which hides its tables; validate the BLIF"
_ROUNDING = 1e-10  # an allowance for the exact probabilities themselves
_SMALLEST_DELTA = 1e-9  # for choosing shots
_FEWEST_SHOTS = 4096
_MOST_APART = 0.05  # past this, a twin says little about the netlist

# Work for all values of x together. On one core, each of these three is worth some ten seconds.
_WIRE_SHOTS, _BIT_SHOTS, _LIKELIHOOD_WORK = 5e12, 6e8, 2e10
_DETAIL_WORK = _LIKELIHOOD_WORK / 8
_BITS_PER_SHOT = 16  # what a shot costs apart from its outputs

# The shots for ratios may take about a minute on one core, by these rough costs in seconds.
_RATIO_SECONDS = 60
_PER_TABLE_MULTIPLICATION, _PER_WIRE = 3e-10, 2e-12

_FIRST_LOOK = 400  # shots × δ. The ratios' margin is then about δ/8.
_WINDOW_LOOK = 10  # √shots × δ. A window's margin is then about δ/3.


@dataclass(frozen=True)
class Trial:
    """The bounds for one x. `evidence` is the best kind that there was, and `no_tables` why that is not tables."""

    x: str
    evidence: str
    lower_bounds: dict[str, float]
    upper: float | None
    estimate: float | None
    shots: int
    findings: Findings
    first_outputs: list[int]  # for each bit of the findings' windows
    no_tables: str | None = None

    @property
    def lower(self) -> float:
        return max(self.lower_bounds.values())


@dataclass(frozen=True)
class Examiner:
    """`shots` is the caller's choice, if any. The risk and the work are shared among `trials` values of x."""

    netlist: Netlist
    evaluator: Evaluator
    workers: Workers
    rng: np.random.Generator
    delta: float
    shots: int | None
    risk: float
    trials: int = 1

    def trial(self, exact: Distribution, x: str, with_tables: bool = True) -> Trial:
        own_x = x[: self.evaluator.input_count]
        comparison = Comparison(exact, _LIKELIHOOD_WORK / self.trials)
        coins, first = self.evaluator.coins, exact.first.tolist()
        if comparison.can_enumerate(coins) and 2**coins <= (self.shots or self._affordable_shots()):
            findings = comparison.enumerated(self.evaluator.enumerate(own_x, self.workers))
            distance = max(findings.lower.values())
            lower, upper = with_rounding(findings.lower, findings.upper)
            return Trial(x, ENUMERATION, lower, upper, distance, 2**coins, findings, first)

        half_risk = self.risk / self.trials / 2
        shots = self.shots or self._default_shots(exact.width)
        try:
            if not with_tables:
                raise NoTablesError("its tables are read for only a few of so many inputs")
            measured = self._measure(exact, own_x, half_risk)
        except NoTablesError as error:
            findings = comparison.sampled(self._draw(self.evaluator, own_x, shots), half_risk, self.rng)
            lower, upper = with_rounding(findings.lower, findings.upper)
            return Trial(
                x,
                SAMPLES if upper is None else HISTOGRAM,
                lower,
                upper,
                None,
                shots,
                findings,
                first,
                _RENUMBERED if self._is_from_aiger else str(error),
            )

        if not measured.lower <= self.delta < measured.upper:  # the other checks can only add detail
            comparison = Comparison(exact, _DETAIL_WORK / self.trials)
            shots = min(shots, measured.shots)
        findings = comparison.sampled(self._draw(self.evaluator, own_x, shots), half_risk, self.rng)
        least_upper = measured.upper if findings.upper is None else min(measured.upper, findings.upper)
        lower, upper = with_rounding(findings.lower | {TABLES: measured.lower}, least_upper)
        return Trial(x, TABLES, lower, upper, measured.estimate, measured.shots, findings, first)

    @cached_property
    def _is_from_aiger(self) -> bool:
        """Whether it has the form that AIGER leaves, with only NOT and two-input AND, under comments on tables."""
        is_aig = not (self.netlist.kinds == OR).any() and np.diff(self.netlist.offsets).max(initial=0) <= 2
        return bool(is_aig and hinted_tables(self.netlist))

    @cached_property
    def _tables(self) -> tuple[Netlist, Evaluator]:
        """The netlist whose tables are read: the given one, or the twin that its comments propose."""
        twin = walking_twin(self.netlist)
        return (self.netlist, self.evaluator) if twin is None else (twin, Evaluator(twin))

    def _measure(self, exact: Distribution, x: str, risk: float) -> Measured:
        """The netlist is no further from its twin than the probability that they differ on the same coins."""
        netlist, evaluator = self._tables
        own = NetlistDistribution(
            netlist, evaluator.z_ports, input_bits(x, evaluator.input_count, "the netlist")
        )
        seconds = exact.seconds + _PER_TABLE_MULTIPLICATION * own.cost + _PER_WIRE * evaluator.instructions
        if not self.shots and _FEWEST_SHOTS * exact.seconds > MOST_SECONDS / self.trials:
            raise NoTablesError("the circuit's own probabilities are too slow for that many strings")
        totals = [self.shots] if self.shots else self._doubling_totals(seconds)
        apart = 0.0
        if netlist is not self.netlist:
            risk /= 2
            apart = self._share_apart(evaluator, x, totals[0], risk)
            if apart > max(_MOST_APART, self.delta):
                raise NoTablesError("it often differs from the steps that its comments name")
        lower, estimate, upper, shots = measure_distance(
            exact, own, lambda count: self._draw(evaluator, x, count), totals, self.delta - apart, risk
        )
        return Measured(max(0.0, lower - apart), estimate, min(1.0, upper + apart), shots)

    def _share_apart(self, twin: Evaluator, x: str, count: int, risk: float) -> float:
        seed = int(self.rng.integers(2**63))
        ours, theirs = (
            np.concatenate(list(each.shots(count, seed, x, self.workers).batches()))
            for each in (self.evaluator, twin)
        )
        return evidence.share_upper_bound(int((ours != theirs).any(axis=1).sum()), count, risk)

    def _draw(self, evaluator: Evaluator, x: str, count: int) -> Shots:
        return evaluator.shots(count, int(self.rng.integers(2**63)), x, self.workers)

    def _doubling_totals(self, seconds: float) -> list[int]:
        """From a first look that usually decides, to as many shots of that duration as can be afforded."""
        most = int(min(_RATIO_SECONDS / self.trials / seconds, self._affordable_shots()))
        first = min(_FIRST_LOOK / max(self.delta, _SMALLEST_DELTA), most)
        totals = [max(_FEWEST_SHOTS, math.ceil(first))]
        while totals[-1] < most:
            totals.append(min(2 * totals[-1], most))
        return totals

    def _affordable_shots(self) -> float:
        by_gates = _WIRE_SHOTS / (1 + self.evaluator.instructions)
        by_outputs = _BIT_SHOTS / (_BITS_PER_SHOT + len(self.netlist.outputs))
        return max(_FEWEST_SHOTS, min(by_gates, by_outputs) / self.trials)

    def _default_shots(self, bits: int) -> int:
        """Enough that a histogram's bias and margin come to δ/10, or else enough for the windows."""
        look = float(_WINDOW_LOOK)
        if bits <= MOST_HISTOGRAM_BITS:
            bias, margin = 0.4 * math.sqrt(2**bits), 2.2  # each times 1/√shots
            look = 10 * (bias + margin)
        wanted = (look / max(self.delta, _SMALLEST_DELTA)) ** 2
        return max(_FEWEST_SHOTS, int(min(self._affordable_shots(), wanted)))


def with_rounding(lower: dict[str, float], upper: float | None) -> tuple[dict[str, float], float | None]:
    lowered = {check: max(0.0, bound - _ROUNDING) for check, bound in lower.items()}
    return lowered, None if upper is None else min(1.0, upper + _ROUNDING)
