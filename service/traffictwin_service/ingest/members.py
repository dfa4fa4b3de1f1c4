"""Loads the members of sums. When one has a new sample, the others need not be loaded again."""

from collections import OrderedDict

from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import ConflictError
from traffictwin.stream.sums.member import Member
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.store.stored import Stored
from traffictwin_service.store.streams import StreamStore
from traffictwin_service.store.sums import Head, Stamp

_MOST_REMEMBERED = 2**22  # samples of members, at 16 bytes each
_REMEMBERED_AS = 256  # samples, at least, for each member
_CURES = "Restore or create it again, change the setting sum, or set that to null to keep what was learnt."


class Members:
    def __init__(self, store: StreamStore) -> None:
        self._store = store
        self._remembered: OrderedDict[str, tuple[tuple[Stamp, float | None], Member]] = OrderedDict()

    async def load(self, name: str, head: Head) -> Member:
        """At least as new as its head."""
        if (known := self._remembered.get(name)) and known[0] == (head.stamp, head.newest):
            self._remembered.move_to_end(name)
            return known[1]
        try:
            stored = await self._store.load(name, kept=True)
            member = await run_in_threadpool(_as_member, stored)
        except UnknownStreamError:
            raise ConflictError(f"Its member {name!r} has been deleted, or has expired. {_CURES}") from None
        except DamagedStreamError:
            raise ConflictError(f"The member {name!r} is damaged, and cannot be opened. {_CURES}") from None
        self._remembered.pop(name, None)
        self._remembered[name] = (((stored.id.decode(), stored.version), stored.newest), member)
        while sum(max(len(each.traffic), _REMEMBERED_AS) for _, each in self._remembered.values()) > _MOST_REMEMBERED:
            self._remembered.popitem(last=False)
        return member


def _as_member(stored: Stored) -> Member:
    pipeline = stored.open().pipeline
    pipeline.settle()
    return Member.of(stored.name, pipeline)
