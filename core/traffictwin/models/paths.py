"""The commonest GET paths of a log, and the choice of one for a request of a given size."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.request_paths import LONGEST_PATH, PATH
from traffictwin.base.values import Value
from traffictwin.models.distribution import Probability
from traffictwin.models.table import Amounts
from traffictwin.online.common_paths import CommonPaths, size_classes


class CommonPath(Value):
    path: Annotated[str, Field(pattern=PATH, max_length=LONGEST_PATH)]
    sizes: Annotated[Amounts, Field(min_length=1)]
    """One that it had in each class of sizes, a quarter of an octave wide. 0 if the requests had no sizes."""
    shares: Annotated[tuple[Annotated[float, Field(ge=1e-30, le=1)], ...], Field(max_length=1024)]
    """Of all requests, those for this path in each class."""

    @model_validator(mode="after")
    def _a_share_for_each_size(self) -> Self:
        if len(self.sizes) != len(self.shares):
            raise ValueError(f"there are {len(self.sizes)} sizes but {len(self.shares)} shares")
        return self


class Paths(Value):
    """Every drawn request is a GET of a common path, which stands in for the rare paths and other methods too."""

    common: Annotated[tuple[CommonPath, ...], Field(min_length=1, max_length=2048)]
    rare: Probability = 0
    """The share of the requests that were GETs of paths not listed."""
    other_methods: Probability = 0
    """The share of the requests that were not GETs."""

    @classmethod
    def of(cls, learnt: CommonPaths) -> Self | None:
        """The commonest first. A path that came once may be one user's own, and is listed only for want of others."""
        repeated = {path: tally for path, tally in learnt.tallies.items() if tally.count > 1}
        tallies = sorted((repeated or learnt.tallies).items(), key=lambda pair: -pair[1].count)
        if not tallies:
            return None
        common = [
            {
                "path": path,
                "sizes": [float(str(np.float32(size))) for size in tally.sizes.values()],
                "shares": [float(f"{count / learnt.requests:.4g}") for count in tally.counts.values()],
            }
            for path, tally in tallies
        ]
        others = learnt.other_methods / learnt.requests
        rare = 1 - others - sum(tally.count for _, tally in tallies) / learnt.requests
        return cls.parse({"common": common, "rare": max(0.0, round(rare, 6)), "other_methods": round(others, 6)})

    def draw(self, sizes: Floats | None, chances: Floats) -> list[str]:
        """For each request, one of the paths that were seen in the class of sizes nearest its own, by their shares."""
        names = np.array([each.path for each in self.common for _ in each.sizes], object)
        known, shares = np.array([pair for each in self.common for pair in zip(each.sizes, each.shares, strict=True)]).T
        classes = np.zeros(len(known)) if sizes is None else size_classes(known)
        order = np.argsort(classes, kind="stable")
        seen, firsts, places = np.unique(classes[order], return_index=True, return_inverse=True)
        # The shares of each class are made to add up to 1, so class k covers the numbers from k to k + 1.
        ends = np.cumsum(shares[order] / np.add.reduceat(shares[order], firsts)[places])
        wanted = np.zeros(len(chances)) if sizes is None else size_classes(sizes)
        nearest = np.searchsorted((seen[1:] + seen[:-1]) / 2, wanted)
        chosen = np.searchsorted(ends, nearest + chances, "right").clip(max=len(ends) - 1)
        return list(names[order[chosen]])
