"""Numbers for a file's paths, so that its rows stay small and can be sorted on disk."""

from collections import Counter
from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.request_paths import NO_PATH, NOT_GET, UNUSABLE, kept_path
from traffictwin.readers.parsing.fields import is_empty

_MOST_PATHS = 250_000  # about 50 MB. After so many, a new one is counted as rare unless it is common in its part
_COMMON = 1 / 2000


class PathNumbers:
    def __init__(self) -> None:
        self._numbers = {NO_PATH: 0, NOT_GET: 1, UNUSABLE: 2}

    def numbers(self, targets: Sequence[str], methods: Sequence[str] | None = None) -> list[int]:
        """Of the next part of the file."""
        requests = list(zip(targets, methods or repeat(""), strict=False))
        known = {request: kept_path(*("" if is_empty(text) else text for text in request)) for request in set(requests)}
        paths, numbers = [known[request] for request in requests], self._numbers
        for path, count in Counter(paths).items():
            if len(numbers) < _MOST_PATHS or count > max(_COMMON * len(paths), 1):
                numbers.setdefault(path, len(numbers))
        return [numbers.get(path, numbers[UNUSABLE]) for path in paths]

    def named(self, numbers: NDArray[np.uint32]) -> NDArray[np.object_]:
        return np.array(list(self._numbers), object)[numbers]
