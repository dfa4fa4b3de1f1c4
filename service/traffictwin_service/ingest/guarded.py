"""Replacing or deleting a stream on a condition.

The condition is checked on the stream as it was loaded, and the write's script goes ahead only if the stream still has
that id and version. Otherwise both are done again.
"""

from collections.abc import Awaitable, Callable

from traffictwin.stream.stream import Stream
from traffictwin_service.runtime.errors import BusyError, ChangedError, UnknownStreamError
from traffictwin_service.store.stored import Commit, Stored
from traffictwin_service.store.streams import StreamStore

Guard = Callable[[Stored | None], Awaitable[None]]
"""Raises unless a write may go ahead on this stream, or with None on a free name."""

_MOST_TRIES = 20
_BUSY = "The stream is being written too fast for this request's condition to be checked. Try again."


async def restore(store: StreamStore, name: str, stream: Stream | Commit, guard: Guard | None) -> bool:
    """Whether the name was free."""
    if guard is None:
        return await store.create(name, stream, overwrite=True)
    for _ in range(_MOST_TRIES):
        await store.bypass_inbox(name)
        try:
            stored = await store.load(name, complete=True, export=True)
        except UnknownStreamError:
            stored = None
        await guard(stored)
        try:
            if (created := await store.create(name, stream, overwrite=stored or False)) or stored:
                return created
        except ChangedError:
            continue
    raise BusyError(_BUSY)


async def delete(store: StreamStore, name: str, guard: Guard | None) -> None:
    if guard is None:
        return await store.delete(name)
    for _ in range(_MOST_TRIES):
        await store.bypass_inbox(name)
        stored = await store.load(name, complete=True)
        await guard(stored)
        try:
            return await store.delete(name, stored)
        except ChangedError:
            continue
    raise BusyError(_BUSY)
