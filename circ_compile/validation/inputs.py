"""Which values of x to try. No bound depends on the choice."""

from collections.abc import Mapping

import numpy as np

from circ_compile.exact.distribution import Distribution
from circ_compile.process.process import Process
from circ_compile.support.progress import progress
from circ_compile.validation.checks import MOST_HISTOGRAM_BITS

_FEW_BITS = 3  # that differ from the rest, on average, in a lopsided x
_MOST_CANDIDATES = 8  # for each x that is tried
_SCORING_SHOTS, _SCORING_SECONDS, _SECONDS_PER_OPERATION = 64, 5.0, 1e-4


def every_input(count: int) -> list[str]:
    return [format(value, f"0{count}b") for value in range(2**count)]


def input_with(fixed: Mapping[int, int], count: int, rng: np.random.Generator) -> str:
    """A random x with some given bits."""
    return "".join(
        str(fixed.get(index, bit)) for index, bit in enumerate(rng.integers(2, size=count).tolist())
    )


def telling_inputs(process: Process, rng: np.random.Generator) -> list[str]:
    """Six of many: all 0, all 1, nearly all 0, nearly all 1, and two even ones.

    A long circuit is often close to plain coins for most x. So each random one is the best of a few candidates, by how
    far the circuit is from uniform.
    """
    count = process.input_count

    def drawn(share_of_ones: float) -> str:
        while (bits := "".join("01"[one] for one in (rng.random(count) < share_of_ones).tolist())) in chosen:
            pass
        return bits

    def mean_log_probability(bits: str) -> float:
        return float(Distribution(process, bits).shots(_SCORING_SHOTS, rng)[1].mean())

    chosen, shares = ["0" * count, "1" * count], (_FEW_BITS / count, 1 - _FEW_BITS / count, 0.5, 0.5)
    candidates = _affordable_candidates(process, len(shares))
    for share in progress(shares, "choosing inputs"):
        options = [drawn(share) for _ in range(candidates)]
        chosen.append(max(options, key=mean_log_probability) if candidates > 1 else options[0])
    return sorted(chosen)


def _affordable_candidates(process: Process, inputs: int) -> int:
    if len(process.readouts) <= MOST_HISTOGRAM_BITS:
        return 1
    per_shot = Distribution(process, "0" * process.input_count).seconds
    seconds = _SCORING_SHOTS * per_shot + _SECONDS_PER_OPERATION * len(process.operations)
    return max(1, min(_MOST_CANDIDATES, int(_SCORING_SECONDS / inputs / seconds)))
