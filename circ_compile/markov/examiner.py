"""Spending a part's risk: exact shots to fit to, and bounds from fresh ones for the models that look good enough."""

import math
from collections.abc import Sequence

import numpy as np

from circ_compile.markov.kinds import FEWEST_SHOTS, Share
from circ_compile.markov.proof.models import Certified, by_shots
from circ_compile.markov.proof.products import MatrixProduct
from circ_compile.markov.proof.shots import Examination, shortfalls
from circ_compile.markov.refusals import USUAL_RISK
from circ_compile.support.workers import Workers

# For all x together, on one core:
LESSON_SECONDS, _EXAMINATION_SECONDS = 20.0, 120.0
_MOST_LESSONS, _MOST_EXAMINED = 24_000, 2**21


class Examiner:
    """Of models that should be within `aim` of a part. Each method takes one model for each x."""

    def __init__(self, share: Share, aim: float, workers: Workers) -> None:
        kind, self._aim, self._risk = share.kind, aim, share.risk or USUAL_RISK
        risk, seed = (share.risk / 2**kind.input_bits, share.seed) if share.risk else (0.0, (0, 0))
        self._examinations = [
            Examination(kind.part, kind.way_of_shots, x, risk, [*seed, number], workers)
            for number, x in enumerate(kind.inputs())
        ]
        count = int(np.clip(LESSON_SECONDS / kind.shot_seconds, FEWEST_SHOTS // 3, _MOST_LESSONS))
        self.lessons = [examination.lessons(count) for examination in self._examinations]
        self._most_shots = int(
            np.clip(_EXAMINATION_SECONDS / kind.shot_seconds, FEWEST_SHOTS, _MOST_EXAMINED)
        )

    def would_pass(self, models: Sequence[MatrixProduct]) -> bool:
        """Judged on the lessons, by Bernstein's inequality, with room for their luck. It takes no risk."""
        per_shot = math.log(20 * len(self.lessons) / self._risk) / self._most_shots
        for model, shots in zip(models, self.lessons, strict=True):
            values = shortfalls(model, shots.strings, shots.logs)
            luck = values.std() * (math.sqrt(2 * per_shot) + 2 / math.sqrt(len(values)))
            if values.mean() + luck + per_shot > self._aim:
                return False
        return True

    def examined(self, models: Sequence[MatrixProduct], is_brief: bool = False) -> list[Certified]:
        """With as many shots as the aim needs. A brief examination only tells what is in reach."""
        totals = (
            [FEWEST_SHOTS] if is_brief else np.geomspace(FEWEST_SHOTS // 4, self._most_shots, 8).astype(int)
        )
        batches = np.diff(totals, prepend=0).tolist()
        pairs = zip(models, self._examinations, strict=True)
        return [by_shots(list(model), examination, batches, self._aim) for model, examination in pairs]
