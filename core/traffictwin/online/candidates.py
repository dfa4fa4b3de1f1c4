"""One family's mixtures of 1, 2, … components, which the recursive EM keeps up to date side by side.

Each step's segment is the histogram of all training samples so far: the growing sample of Liu et al.,
Remark 5.4. Consecutive stretches of real traffic each show one regime, so they are not the independent
segments that Algorithm 5.1 assumes, and a recursion over them forgets every regime but the last.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.serialization import Saved
from traffictwin.online.em import RecursiveEM
from traffictwin.online.families import FAMILIES
from traffictwin.online.segment import Cells

_MOST_HISTORY = 48


class Candidates:
    def __init__(self, family: str, most_components: int, step_exponent: float) -> None:
        self.family = FAMILIES[family]
        self.mixtures = [RecursiveEM(k + 1, family, step_exponent=step_exponent) for k in range(most_components)]
        # A row for a step: its number, the stream's samples, and each mixture's mean log-likelihood.
        self.history: Floats = np.empty((0, 2 + most_components))

    def update(self, cells: Cells, samples: int) -> None:
        training = cells.training(self.family.logarithmic)
        likelihoods = [mixture.step(training) for mixture in self.mixtures]
        if len(self.history) == _MOST_HISTORY:
            crowded = 1 + int((self.history[2:, 0] - self.history[:-2, 0]).argmin())
            self.history = np.delete(self.history, crowded, axis=0)
        self.history = np.concatenate([self.history, [[self.mixtures[0].steps, samples, *likelihoods]]])

    def save(self) -> dict[str, Any]:
        return {"history": self.history} | {str(mixture.components): mixture.save() for mixture in self.mixtures}

    def restore(self, saved: Saved) -> None:
        self.history = saved.array("history", -1, self.history.shape[1])
        saved.require(len(self.history) <= _MOST_HISTORY, "has too long a history")
        for mixture in self.mixtures:
            mixture.restore(saved.part(str(mixture.components)))
