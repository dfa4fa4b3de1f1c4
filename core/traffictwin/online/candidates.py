"""One family's mixtures of 1, 2, … components, which the recursive EM keeps up to date side by side.

Each step's segment is the histogram of all training samples so far: the growing sample of Liu et al.,
Remark 5.4. Consecutive stretches of real traffic each show one regime, so they are not the independent
segments that Algorithm 5.1 assumes, and a recursion over them forgets every regime but the last.

That sample is an average already, so small steps have little noise to remove, and they lag behind the traffic. The
first steps therefore go the whole way to Ξ, and only later ones shrink as condition 19 asks.

EM stays in the local optimum that the first samples led it to. So at each step one mixture is challenged by the next
smaller one with a component added, and the likelier of the two is kept.
"""

from typing import Any

import numpy as np

from traffictwin.base.arrays import Floats
from traffictwin.base.serialization import Saved
from traffictwin.online.em import RecursiveEM, step
from traffictwin.online.families import FAMILIES, iterate
from traffictwin.online.growth import Misfit
from traffictwin.online.segment import Cells, Segment

_MOST_HISTORY = 48
_WHOLE_STEPS = 32
_UNCHALLENGED_STEPS = 8  # a mixture needs about these to come near any optimum
_CHALLENGE_ITERATIONS = 2


class Candidates:
    def __init__(self, family: str, most_components: int, step_exponent: float) -> None:
        self.family = FAMILIES[family]
        self.mixtures = [RecursiveEM(k + 1, family, step_exponent=step_exponent) for k in range(most_components)]
        # A row for a step: its number, the stream's samples, and each mixture's mean log-likelihood.
        self.history: Floats = np.empty((0, 2 + most_components))

    def update(self, cells: Cells, samples: int, forgets: bool) -> None:
        """Take a step. A stream that `forgets` has a target that never stops moving, so its steps stay whole."""
        training, number = cells.training(self.family.logarithmic), self.mixtures[0].steps + 1
        size = 1.0 if forgets else min(1.0, (number / _WHOLE_STEPS) ** -self.mixtures[0].step_exponent)
        likelihoods = step(self.mixtures, training, size)
        if number > _UNCHALLENGED_STEPS and len(self.mixtures) > 1:
            self._challenge(number, training, likelihoods)
        if len(self.history) == _MOST_HISTORY:
            crowded = 1 + int((self.history[2:, 0] - self.history[:-2, 0]).argmin())
            self.history = np.delete(self.history, crowded, axis=0)
        self.history = np.concatenate([self.history, [[number, samples, *likelihoods]]])

    def _challenge(self, number: int, training: Segment, likelihoods: list[float]) -> None:
        """The mixtures take turns, and so do the ways to add a component."""
        lap, smaller = divmod(number, len(self.mixtures) - 1)
        challengers = Misfit(self.family, self.mixtures[smaller].theta, training).grown()
        theta = challengers[(lap + smaller) % len(challengers)]
        for _ in range(_CHALLENGE_ITERATIONS):
            theta, likelihood = iterate(self.family.loop, theta, training.table)
        if likelihood > likelihoods[smaller + 1]:
            self.mixtures[smaller + 1].theta = theta

    def save(self) -> dict[str, Any]:
        return {"history": self.history} | {str(mixture.components): mixture.save() for mixture in self.mixtures}

    def restore(self, saved: Saved) -> None:
        self.history = saved.array("history", -1, self.history.shape[1])
        saved.require(len(self.history) <= _MOST_HISTORY, "has too long a history")
        for mixture in self.mixtures:
            mixture.restore(saved.part(str(mixture.components)))
