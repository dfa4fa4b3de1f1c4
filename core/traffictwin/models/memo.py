"""Work that several models or answers need of one stream, done once.

A result is kept with the stream's summaries, so it goes when the stream does. It is dropped as soon as their bytes
differ, so nothing that changes a stream has to know of it.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from traffictwin.base.serialization import encode
from traffictwin.stream.stream import Stream
from traffictwin.stream.summaries import Summaries

Result = TypeVar("Result")

_MOST_KEPT = 64  # results a stream
_kept: WeakKeyDictionary[Summaries, tuple[bytes, dict[Hashable, Any]]] = WeakKeyDictionary()


def remembered(series: Summaries, question: Hashable, compute: Callable[[], Result]) -> Result:
    """The result is shared, so it must be immutable."""
    state = encode({"settings": series.settings.model_dump(), "interval": series.interval} | series.save())
    known, results = _kept.get(series, (b"", {}))
    if known != state or len(results) >= _MOST_KEPT:
        _, results = _kept[series] = state, {}
    if question not in results:
        results[question] = compute()
    result: Result = results[question]
    return result


def once_a_stream(function: Callable[[Summaries], Result]) -> Callable[[Summaries | Stream], Result]:
    @wraps(function)
    def recall(series: Summaries | Stream) -> Result:
        # A simple model's `from_stream` may be given a settled stream in place of its summaries.
        summaries = series.summaries if isinstance(series, Stream) else series
        return remembered(summaries, function, lambda: function(summaries))

    return recall
