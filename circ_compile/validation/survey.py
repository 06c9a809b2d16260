"""Comparing a netlist with a circuit over the values of x: all in depth if they are few, and else as many as can be."""

from dataclasses import dataclass, field, replace

from circ_compile.exact.distribution import Distribution
from circ_compile.process.process import Process
from circ_compile.support.bits import BitString
from circ_compile.support.progress import progress
from circ_compile.validation.inputs import every_input, input_with, telling_inputs
from circ_compile.validation.random_inputs import Pooled, pooled_windows
from circ_compile.validation.trials import Examiner, Trial, with_rounding

ALL_IN_DEPTH_UP_TO, _ALL_UP_TO = 5, 10  # input bits
LIGHT_CONES = "light cones"


@dataclass
class Survey:
    """`uppers` has each x that was tried, with its upper bound if it has one. `estimates` are of those in depth."""

    uppers: dict[str, float | None] = field(default_factory=dict)
    estimates: list[float | None] = field(default_factory=list)
    pooled: Pooled | None = None
    _worst: Trial | None = None

    @property
    def worst(self) -> Trial:
        assert self._worst is not None
        return self._worst

    def add(self, trial: Trial) -> None:
        known = [upper for upper in (trial.upper, self.uppers.get(trial.x)) if upper is not None]
        self.uppers[trial.x] = min(known, default=None)
        self._worst = max(trial, self._worst or trial, key=lambda each: (each.lower, each.upper or 0))

    @property
    def upper(self) -> float | None:
        """The highest upper bound, if every x has one. It is never below a lower bound."""
        known = [upper for upper in self.uppers.values() if upper is not None]
        return max(self.worst.lower, *known) if len(known) == len(self.uppers) and not self.pooled else None

    @property
    def estimate(self) -> float | None:
        """The highest measured distance, unless another check shows that it is not the worst."""
        known = [estimate for estimate in self.estimates if estimate is not None]
        return max(known) if len(known) == len(self.estimates) and max(known) >= self.worst.lower else None


def survey(process: Process, x: BitString | None, examiner: Examiner) -> Survey:
    """With many inputs, half of the risk goes to a wide and shallow check, which also proposes an x to examine."""
    count, found = process.input_count, Survey()
    if x is not None or not count:
        _in_depth(process, ["".join(map(str, process.bits_of(x)))], examiner, found)
    elif count <= ALL_IN_DEPTH_UP_TO:
        _in_depth(process, every_input(count), examiner, found)
    elif count <= _ALL_UP_TO:
        _every_input(process, replace(examiner, risk=examiner.risk / 2), found)
    else:
        _random_inputs(process, replace(examiner, risk=examiner.risk / 2), found)
    return found


def _in_depth(process: Process, inputs: list[str], examiner: Examiner, found: Survey) -> None:
    examiner = replace(examiner, trials=len(inputs))
    for bits in progress(inputs, "validating"):
        trial = examiner.trial(Distribution(process, bits), bits)
        found.add(trial)
        found.estimates.append(trial.estimate)


def _every_input(process: Process, examiner: Examiner, found: Survey) -> None:
    quick, screened = replace(examiner, trials=2**process.input_count), Survey()
    for bits in progress(every_input(process.input_count), "trying every input"):
        screened.add(quick.trial(Distribution(process, bits), bits, with_tables=False))
    found.uppers = screened.uppers
    suspects = [screened.worst.x] if screened.worst.lower else []
    _in_depth(process, sorted({*telling_inputs(process, examiner.rng), *suspects}), examiner, found)
    if screened.worst.x == found.worst.x:
        found.add(_also_with(found.worst, screened.worst.lower_bounds))
    elif screened.worst.lower > found.worst.lower:
        found.add(screened.worst)


def _random_inputs(process: Process, examiner: Examiner, found: Survey) -> None:
    rng = examiner.rng
    found.pooled = pooled_windows(
        process, examiner.evaluator, examiner.delta, examiner.shots, examiner.risk, rng
    )
    suspects = [input_with(found.pooled.suspect, process.input_count, rng)] if found.pooled.lower else []
    _in_depth(process, sorted({*telling_inputs(process, rng), *suspects}), examiner, found)
    lower, _ = with_rounding({LIGHT_CONES: found.pooled.lower}, None)
    found.add(_also_with(found.worst, lower))


def _also_with(trial: Trial, lower_bounds: dict[str, float]) -> Trial:
    higher = {check: max(bound, trial.lower_bounds.get(check, 0.0)) for check, bound in lower_bounds.items()}
    return replace(trial, lower_bounds=trial.lower_bounds | higher)
