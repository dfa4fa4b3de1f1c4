"""A stream's digest in Redis, where it spares a large fleet's figures from loading each state after each poll.

It lies in the head, packed by Snappy. It can always be made again, so one that cannot be read counts as missing.

    digest
    digested    the revision that it is of, the pending chunks that it has learnt, the polls that it may still take,
                and the SHA-1 of the last of those chunks, since a failover can put others in their places
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import cramjam

from traffictwin.base.errors import BadInputError
from traffictwin.stream.digest import digest_of, resumed
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.monitoring.figures import QUANTILES
from traffictwin_service.store import pending
from traffictwin_service.store.stored import Stored


@dataclass(frozen=True)
class NewDigest:
    packed: bytes = b""
    position: str = ""

    @classmethod
    def of(cls, stored: Stored, stream: Stream, polls: int) -> Self:
        """Given what `stored` has opened into, before that is settled."""
        packed = cramjam.snappy.compress_raw(digest_of(stream, QUANTILES))
        last = hashlib.sha1(b"".join(stored.entries[-1:]), usedforsecurity=False).hexdigest()
        return cls(bytes(packed), f"{stored.revision} {len(stored.entries)} {polls} {last}")


NO_DIGEST = NewDigest()


@dataclass(frozen=True)
class StoredDigest:
    packed: bytes
    entries: list[bytes]
    """The pending chunks that came after it."""
    polls: int

    def open(self, settings: Settings) -> Stream | None:
        with suppress(BadInputError, cramjam.DecompressionError):
            digest = bytes(cramjam.snappy.decompress_raw(self.packed))
            return resumed(digest, settings, pending.decode(self.entries), self.polls)
        return None
