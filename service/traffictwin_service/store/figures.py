"""Streams' figures and histories in Redis.

The figures lie in the stream's `head`, so that one command a stream lists it, and an import clears them:

    measured        the version that they are of
    measured_at
    figures         the newest row of the history; those before it are in the list `history`
    outlook         the figures for planning, which have no history
    repaired        the version at which the kept samples were last learnt again, which a commit notes
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from redis.exceptions import ResponseError

from traffictwin.base.errors import BadInputError
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.figures import Figures
from traffictwin_service.monitoring.outlook import Outlook
from traffictwin_service.runtime.errors import DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store import outlook, row
from traffictwin_service.store.connection import INDEX, Arguments, Connection, key
from traffictwin_service.store.digest import NO_DIGEST, NewDigest, StoredDigest
from traffictwin_service.store.head import read_settings
from traffictwin_service.store.lease import Leases
from traffictwin_service.store.scripting import Script, as_damage

_LEASE = "traffictwin:sweeping"
_PARTS = ("head", "history")
BATCH = 250  # names; each batch holds up the event loop for a few milliseconds


@dataclass(frozen=True)
class Listed:
    name: str
    settings: Settings
    last_seen: int | None
    figures: Figures | None
    measured_at: float | None
    stale: bool
    outlook: Outlook | None = None


@dataclass(frozen=True)
class Stale:
    """A stream that has changed since it was measured, or never was."""

    name: str
    id: bytes
    version: bytes
    measured_at: float | None


@dataclass(frozen=True)
class Measured:
    """All that had been measured of a stream at one moment."""

    name: str
    id: bytes
    now: float
    newest_version: int
    version: int
    """That the figures are of; -1 if it never was measured."""
    settings_text: bytes
    length: int
    """Of its history."""
    rows: list[bytes]
    """Oldest first. It may be the newest alone, unless the history is full."""
    repaired: bool
    """Whether it has been repaired since."""
    outlook: bytes
    digest: StoredDigest | None

    @property
    def settings(self) -> Settings:
        return read_settings(self.name, self.settings_text)

    def resumed(self) -> Stream | None:
        """The stream as reads see it, but only for its figures. None if that takes its whole state."""
        return self.digest.open(self.settings) if self.digest else None

    def open(self, which: slice = slice(None)) -> list[Figures]:
        try:
            return [row.decode(stored) for stored in self.rows[which]]
        except BadInputError as error:
            raise DamagedStreamError(self.name, error) from None


class Measurement(NamedTuple):
    """New figures, which follow or replace the newest row `seen`."""

    seen: Measured
    version: int
    figures: Figures
    before: Figures | None = None
    """That row."""
    keep: bool = False
    """Whether it stays."""
    drop: Sequence[int] = ()
    """The rows that make room in a full history."""
    outlook: Outlook | None = None
    """None if the one that was `seen` still holds."""
    digest: NewDigest = NO_DIGEST


class FigureStore:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._leases, self._log = redis, Leases(redis), RateLimitedLog(__name__)
        self._measured, self._record = Script(redis, "head", "measured"), Script(redis, "record")

    async def count(self) -> int:
        return int(await self._redis.zcard(INDEX))

    async def names(self, after: str, prefix: str = "") -> tuple[list[str], str | None]:
        """A batch in name order, and the `after` of the next batch if there may be one."""
        first = f"({after}" if after >= prefix else f"[{prefix}"
        batch: Any = await self._redis.zrange(INDEX, first, f"({prefix}~", bylex=True, offset=0, num=BATCH)
        names = [name.decode() for name in batch]
        return names, names[-1] if len(names) == BATCH else None

    async def page(
        self, prefix: str, labels: dict[str, str], after: str | None, limit: int, damaged: list[str] | None = None
    ) -> list[Listed]:
        """Streams in name order. Those that it passes whose settings cannot be read are added to `damaged`."""
        found: list[Listed] = []
        damaged = [] if damaged is None else damaged
        while after is not None and len(found) < limit:
            names, after = await self.names(after, prefix)
            found += await self.listed(names, labels, damaged)
        return found[:limit]

    async def listed(self, names: Sequence[str], labels: dict[str, str], damaged: list[str]) -> list[Listed]:
        """Those of a batch that have these labels. Any whose settings cannot be read are added to `damaged`."""
        fields = ("settings", "last_seen", "figures", "measured_at", "measured", "version", "outlook")
        heads, found = await self._heads(names, *fields), []
        damaged += await self._with_remains(set(names) - {name for name, _ in heads})
        for name, (text, *head) in heads:
            try:
                settings = read_settings(name, text)
            except DamagedStreamError as error:
                self._log.warn("heads", str(error))
                damaged.append(name)
                continue
            if labels.items() <= settings.labels.items():
                found.append(_listed(name, settings, *head))
        return found

    async def outlooks(self, prefix: str) -> dict[str, bytes | None]:
        """Of all streams with this prefix, as stored. Like the index, it may name some that are gone."""
        found: dict[str, bytes | None] = {}
        after: str | None = ""
        while after is not None:
            names, after = await self.names(after, prefix)
            commands = [("HGET", key(name, "head"), "outlook") for name in names]
            replies = zip(names, await self._redis.exchange(commands, raise_on_error=False), strict=True)
            found |= {name: reply if isinstance(reply, bytes) else None for name, reply in replies}
        return found

    async def stale(self, names: Sequence[str]) -> list[Stale]:
        return [
            Stale(name, stream_id, version, None if measured is None else _seconds(at))
            for name, (stream_id, version, measured, at) in await self._heads(
                names, "id", "version", "measured", "measured_at"
            )
            if version != measured
        ]

    async def load(self, name: str) -> Measured:
        return _measured(name, await self._measured.on(name, (*_PARTS, "pending", "state", "kept", "checkpoint"), [0]))

    async def load_each(self, names: Iterable[str], *, digests: bool) -> dict[str, Measured | DamagedStreamError]:
        """Of those that exist, in one exchange, with as much as it takes to measure them again."""
        found: dict[str, Measured | DamagedStreamError] = {}
        arguments = dict.fromkeys(names, (history.MOST_ROWS, int(digests)))
        for name, reply in (await self._measured.on_each((*_PARTS, "pending"), arguments)).items():
            try:
                found[name] = reply if isinstance(reply, DamagedStreamError) else _measured(name, reply)
            except DamagedStreamError as error:
                found[name] = error
            except UnknownStreamError:
                continue
        return found

    async def record(self, measurements: Iterable[Measurement]) -> None:
        """In one exchange. Each does nothing if another worker came first."""
        arguments: dict[str, Arguments] = {}
        for seen, version, figures, _, keep, drop, ahead, digest in measurements:
            rows = row.encode(figures), row.without_faults(seen.rows[-1]) if keep else b""
            extras = outlook.encode(ahead) if ahead else b"", digest.position, digest.packed
            dropped = (row.without_faults(seen.rows[index]) for index in drop)
            arguments[seen.name] = (seen.id, seen.version, version, seen.now, *rows, *extras, *dropped)
        await self._record.on_each(_PARTS, arguments)

    async def lease(self, holder: str, seconds: float) -> bool:
        """Whether `holder` is the one to look for stale streams, for this long."""
        return await self._leases.take(_LEASE, holder, seconds)

    async def _with_remains(self, headless: set[str]) -> list[str]:
        """Of names whose settings were not found, those that are not simply gone."""
        commands = [("EXISTS", key(name, "head"), key(name, "state")) for name in headless]
        left = zip(headless, await self._redis.exchange(commands), strict=True) if commands else ()
        names = [name for name, keys in left if keys]
        return list(set(names) - {name for name, _ in await self._heads(names, "settings")}) if names else []

    async def _heads(self, names: Sequence[str], *fields: str) -> list[tuple[str, list[Any]]]:
        """The index may name streams that are gone. They lack the first field, and are left out."""
        commands = [("HMGET", key(name, "head"), *fields) for name in names]
        found = []
        for name, head in zip(names, await self._redis.exchange(commands, raise_on_error=False), strict=True):
            if isinstance(head, ResponseError):
                self._log.warn("heads", str(as_damage(name, head)))
            elif head[0]:
                found.append((name, head))
        return found


def _seconds(text: bytes | None) -> float:
    with suppress(ValueError):
        return float(text or 0)
    return 0.0


def _measured(name: str, reply: list[Any]) -> Measured:
    if not reply:
        raise UnknownStreamError(name)
    milliseconds, stream_id, newest_version, settings, version, newest, older, rows, repaired, ahead, *rest = reply
    moment = (stream_id, milliseconds / 1000, int(newest_version), int(version), settings)
    length, rows = (older + 1, [*rows, newest]) if newest else (0, [])
    return Measured(name, *moment, length, rows, repaired > 0, ahead, StoredDigest(*rest[0]) if rest else None)


def _listed(name: str, settings: Settings, *head: bytes) -> Listed:
    last_seen, newest, at, measured, version, ahead = head
    figures, measured_at = None, None
    with suppress(ValueError, TypeError):  # one stream's damage must not fail the list; its history names the cause
        if newest:
            figures, measured_at = row.decode(newest), float(at)
    seen = int(last_seen) if last_seen and last_seen.isdigit() else None
    return Listed(name, settings, seen, figures, measured_at, measured != version, outlook.decode(ahead))
