"""What a validation found, as data and as text."""

import textwrap
from dataclasses import asdict, dataclass
from decimal import ROUND_FLOOR
from typing import Any

from circ_compile.netlist.stats import Stats
from circ_compile.plans.text import bound, size_in_one_line, table
from circ_compile.support.wording import worded
from circ_compile.validation.survey import ALL_IN_DEPTH_UP_TO, LIGHT_CONES
from circ_compile.validation.trials import SAMPLES

_MEANINGS = {
    "confirmed": "The netlist's distribution is within {delta:g} of the circuit's.",
    "refuted": "The netlist's distribution is further than {delta:g} from the circuit's.",
    "consistent": "No check shows the netlist to be further than {delta:g} from the circuit, or within it.",
}
_EVIDENCE = {
    "enumeration": "enumeration of the coins",
    "tables": "the netlist's own probabilities, found from the gates of its tables",
    "histogram": "a histogram of the netlist's shots",
    "samples": "only samples of the netlist",
}
_MOST_BITS_SHOWN = 24
_NO_TARGET = "no target is given or claimed"


@dataclass(frozen=True, repr=False)
class Validation:
    """With probability `confidence`, the worst distance over the inputs lies from `tv_lower` to `tv_upper`.

    `evidence` is "enumeration" if every value of the coins was tried (`exact` says so too), "tables" if the
    netlist's own probabilities were found from its gates, and else "histogram" up to 20 outputs and "samples"
    beyond; `no_tables` then says why. `tv_estimate` is the measured distance, from the first two kinds.
    `tv_upper` is None with "samples", or if only some x were tried. `shots` and `lower_bounds`, what each kind
    of check found, are for the worst of `inputs_tried`. `claimed_bound` is the `tv_bound` of the netlist's header,
    if it has one, and `claim_is_false` says that `tv_lower` is above it. `claimed_risk` is the header's `risk`.
    Past 10 input bits, `outputs_in_light_cones` counts the outputs that were tested at every value of the bits
    that they depend on.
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
    evidence: str = SAMPLES
    tv_estimate: float | None = None
    no_tables: str | None = None
    claimed_bound: float | None = None
    claimed_risk: float | None = None
    outputs_in_light_cones: int | None = None

    @property
    def claim_is_false(self) -> bool:
        return self.claimed_bound is not None and self.tv_lower > self.claimed_bound

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = asdict(self)
        size = fields.pop("stats")
        return fields | size | {"claim_is_false": self.claim_is_false}

    def __repr__(self) -> str:
        """What the command prints."""
        return textwrap.fill(f"{self.verdict}: {self._meaning()}", 100) + "\n" + table(self._rows())

    @property
    def coverage(self) -> str:
        """Which x the verdict is about, or nothing for a circuit without input bits."""
        if not self.worst_input:
            return ""
        if len(self.inputs_tried) == 1:
            return f"for x = {_shortened(self.worst_input)} alone"
        if self.verdict == "refuted":
            is_pooled = self.lower_bounds.get(LIGHT_CONES) == self.tv_lower
            return "for some x" if is_pooled else f"for x = {_shortened(self.worst_input)}"
        if self.outputs_in_light_cones is None:
            return f"for all {len(self.inputs_tried):,} values of x"
        tried = f"for {len(self.inputs_tried)} of 2^{len(self.worst_input)} values of x"
        return tried + (", and short windows on random x" if self.outputs_in_light_cones else "")

    @property
    def _has_many_inputs(self) -> bool:
        """Whether there were too many x to examine each in depth."""
        return len(self.worst_input) > ALL_IN_DEPTH_UP_TO and len(self.inputs_tried) > 1

    def _meaning(self) -> str:
        meaning = _MEANINGS[self.verdict].format(delta=self.delta)
        if self.coverage:
            meaning = f"F{self.coverage[1:]}, {meaning[0].lower()}{meaning[1:]}"
        if self.verdict == "consistent" and self._has_many_inputs:
            meaning += " One x can be confirmed with --input."
        elif self.verdict == "consistent" and self.tv_upper is not None:
            meaning += " More shots or a larger --delta may decide it."
        elif self.verdict == "consistent":
            meaning += " Samples alone can confirm only up to 20 outputs."
        if self.claim_is_false:
            meaning += f" The tv_bound of {self.claimed_bound:.3g} that its header claims is false"
            meaning += " for this circuit and noise."
            if self.claimed_risk:
                meaning += f" That bound came from shots, at a risk of {self.claimed_risk:g}."
        return worded(meaning)

    def _rows(self) -> list[list[str]]:
        checks = (f"{check} {bound(value, ROUND_FLOOR)}" for check, value in self.lower_bounds.items())
        window = " ".join(f"z[{output}]" for output in self.worst_window)
        rules = ", ".join(f"{rule}: {'met' if met else 'NOT MET'}" for rule, met in self.rules.items())
        tried = len(self.inputs_tried)
        rows = {
            "distance": self._distance(),
            "inputs": f"{tried:,} tried; the worst is {self.worst_input}" if tried > 1 else "",
            "light cones": self._light_cones(),
            "evidence": _EVIDENCE[self.evidence] + (f", since {self.no_tables}" if self.no_tables else ""),
            "lower bounds": ", ".join(checks),
            "worst window": window and f"{window}: observed distance {self.worst_window_distance:.2g}",
            "netlist": size_in_one_line(self.stats),
            "rules": f"{self.target}: {rules or 'any fan-in and depth'}" if self.target else _NO_TARGET,
        }
        return [[name, text] for name, text in rows.items() if text]

    def _light_cones(self) -> str:
        if self.outputs_in_light_cones is None:
            return ""
        return f"{self.outputs_in_light_cones:,} of {self.stats.outputs:,} outputs tested at every value of theirs"

    def _distance(self) -> str:
        lower = bound(self.tv_lower, ROUND_FLOOR)
        span = f"at least {lower}" if self.tv_upper is None else f"from {lower} to {bound(self.tv_upper)}"
        if self.exact:
            return f"{span}, over all {self.shots:,} values of the coins"
        if self.tv_estimate is not None:
            where = " for the x that were measured" if self._has_many_inputs else ""
            span = f"about {self.tv_estimate:.3g}{where}; {span}"
        return f"{span}, at {self.confidence:.1%} confidence, from {self.shots:,} shots"


def _shortened(x: str) -> str:
    return x if len(x) <= _MOST_BITS_SHOWN else f"{x[:_MOST_BITS_SHOWN]}…"
