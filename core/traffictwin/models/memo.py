"""Work that several models or answers need of one stream, done once.

A result is kept with the stream object, so it goes when the stream does. It is dropped as soon as the stream's bytes
differ, so nothing that changes a stream has to know of it.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from traffictwin.stream.stream import Stream

Result = TypeVar("Result")

_MOST_KEPT = 64  # results a stream
_kept: WeakKeyDictionary[Stream, tuple[bytes, dict[Hashable, Any]]] = WeakKeyDictionary()


def remembered(stream: Stream, question: Hashable, compute: Callable[[], Result]) -> Result:
    """The result is shared, so it must be immutable."""
    state = stream.to_bytes()
    known, results = _kept.get(stream, (b"", {}))
    if known != state or len(results) >= _MOST_KEPT:
        _, results = _kept[stream] = state, {}
    if question not in results:
        results[question] = compute()
    result: Result = results[question]
    return result


def once_a_stream(function: Callable[[Stream], Result]) -> Callable[[Stream], Result]:
    @wraps(function)
    def recall(stream: Stream) -> Result:
        return remembered(stream, function, lambda: function(stream))

    return recall
