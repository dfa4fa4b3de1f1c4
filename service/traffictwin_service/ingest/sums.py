"""Makes sums, and keeps them up to date with their members.

A sum is stored as any stream is. Whoever reads it first compares its members' stamps with those that it last followed,
and works it out again if they differ. One worker does the same in the background, for the list and for `/metrics`.
"""

import asyncio
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from redis.exceptions import RedisError, ResponseError
from starlette.concurrency import run_in_threadpool

from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.stream.pipelines.sums import SHAPING, SumPipeline
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream
from traffictwin.stream.sums import following
from traffictwin.stream.sums.member import Member
from traffictwin_service.ingest.guarded import Guard
from traffictwin_service.ingest.members import Members
from traffictwin_service.monitoring.pacing import LONGEST_SLEEP, CpuBudget
from traffictwin_service.runtime.errors import BusyError, ChangedError, DamagedStreamError, UnknownStreamError
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.head import parse_settings
from traffictwin_service.store.inbox import Place, shard_of
from traffictwin_service.store.lease import Leases
from traffictwin_service.store.stored import Change, Commit, Stored
from traffictwin_service.store.streams import StreamStore
from traffictwin_service.store.sums import GONE, Head, Note, Stamp, SumStore

MOST_LEVELS = 4  # of sums within sums
_HOLD_SECONDS, _PATIENCE_SECONDS, _PAUSE_SECONDS = 10.0, 30.0, 0.02
_LEASE, _ROUND_SECONDS = "traffictwin:following", 1.0


class Sums:
    def __init__(self, store: StreamStore) -> None:
        self._store, self._sums, self._members = store, SumStore(store.redis), Members(store)
        self._leases, self._holder = Leases(store.redis), uuid.uuid4().hex
        self._budget, self._log = CpuBudget(share=0.1, burst=2.0), RateLimitedLog(__name__)

    async def configure(self, name: str, changes: dict[str, Any], guard: Guard | None) -> bool | None:
        """Whether the sum is new. None if these changes make no sum and reshape none, and are left to the caller."""
        asked, head = Settings.parse(changes), (await self._sums.heads([name]))[name]
        if not (asked.sum or head.members):
            return None
        await self._follow(name, head, {}, complete=True)  # for a change that holds from now on
        if "sum" in changes and not asked.sum:
            return None
        if "keep" in changes:
            _require_reach(asked.keep, await self._sums.heads(asked.sum or head.members))
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            stored = None
            with suppress(UnknownStreamError):
                stored = await self._store.load(name, kept=True, complete=True)
            known = parse_settings(stored.settings) if stored else Settings()
            if not (names := asked.sum or known.sum) or known.has(asked.model_dump(include=changes.keys() & SHAPING)):
                return None
            commit = await self._made(name, stored, changes, names)
            if guard:
                await guard(stored)
            with suppress(ChangedError):
                if await self._store.create(name, commit, overwrite=stored or False) or stored:
                    return stored is None
        raise BusyError("The stream is being written too fast for this change to be made. Try again.")

    async def _made(self, name: str, stored: Stored | None, changes: dict[str, Any], names: Iterable[str]) -> Commit:
        old = None
        if stored:
            stream = await run_in_threadpool(lambda: stored.open().settled())
            if isinstance(stream.pipeline, SumPipeline):
                old = stream.pipeline
            elif stream.summaries.slots or stream.newest is not None:
                raise ConflictError("The stream has samples of its own, so it cannot become a sum. Use another name.")
            else:
                changes = stream.settings.model_dump(exclude_defaults=True) | changes
        heads = await self._survey(name, tuple(names))
        if absent := [member for member in names if heads[member].stamp == GONE]:
            raise ConflictError(f"There is no stream {absent[0]!r} to add up. Create a sum after its members.")
        heads = await self._current(tuple(names), heads, {}, complete=True)
        members = [await self._members.load(member, heads[member]) for member in names]
        return await run_in_threadpool(
            lambda: Commit.of(Stream.around(following.add_up(old, changes, members, self._store.most_kept)))
        )

    async def refuse_loop(self, name: str, settings: Settings) -> None:
        """For a stream that is being restored, whose members need not be there yet."""
        if settings.sum:
            await self._survey(name, tuple(settings.sum))

    async def load(self, name: str, *, kept: bool = False, export: bool = False, stopped: bool = True) -> Stored:
        """Any stream, with all that has been acknowledged. A sum that has `stopped` may be refused."""
        stored = await self._store.load(name, kept=kept, complete=True, export=export)
        if not stored.is_sum:
            return stored
        try:
            if (fault := await self.follow(name)) and not stopped:
                raise ConflictError(fault)
        except ResponseError:
            if not stopped:  # Redis is full or read-only. A backup may lag, and catches up once it is restored
                raise
        except DamagedStreamError:
            if not export:  # which is the way to save a stream that has lost its kept samples
                raise
        return await self._store.load(name, kept=kept, export=export)

    async def follow(self, name: str) -> str | None:
        """Bring a sum up to date with every sample that its members have acknowledged. Returns why it has stopped."""
        return await self._follow(name, (await self._sums.heads([name]))[name], {}, complete=True)

    async def _follow(self, name: str, head: Head, done: dict[str, str | None], *, complete: bool) -> str | None:
        if name not in done and head.members:
            try:
                found = await self._survey(name, head.members)
            except ConflictError as error:
                done[name] = await self._update(name, head, {}, str(error))
            else:
                done[name] = await self._update(name, head, await self._current(head.members, found, done, complete))
        return done.get(name)

    async def _survey(self, name: str, members: tuple[str, ...]) -> dict[str, Head]:
        """The heads of all that a sum with these members rests on, a level at a time."""
        heads, level = dict[str, Head](), {member: [name, member] for member in members}
        for _ in range(MOST_LEVELS):
            if name in level:
                raise ConflictError(f"A sum cannot contain itself, as in {' → '.join(level[name])}.")
            heads |= await self._sums.heads(level.keys() - heads.keys())
            if not (
                level := {inner: [*path, inner] for outer, path in level.items() for inner in heads[outer].members}
            ):
                return heads
        path = " → ".join(level.get(name) or min(level.values()))
        raise ConflictError(f"Sums can be nested {MOST_LEVELS} deep, and never in a loop. This has {path}.")

    async def _current(
        self, members: tuple[str, ...], heads: Mapping[str, Head], done: dict[str, str | None], complete: bool
    ) -> dict[str, Head]:
        """The members' heads, once they are up to date themselves."""
        inner, places = [member for member in members if heads[member].members], defaultdict(list)
        for member in members:
            if complete and (place := heads[member].place):
                places[shard_of(member)].append(place)
        await asyncio.gather(*map(self._catch_up, places.values()))
        for member in inner:
            with suppress(UnknownStreamError, DamagedStreamError):  # which is found again when it is loaded
                await self._follow(member, heads[member], done, complete=complete)
        return await self._sums.heads(members) if inner or places else {member: heads[member] for member in members}

    async def _catch_up(self, places: Sequence[Place]) -> None:
        for place in places:
            await self._store.inbox.catch_up(place)

    async def _update(self, name: str, head: Head, members: Mapping[str, Head], cause: str = "") -> str | None:
        """One worker at a time does it, and those that wait for it mostly find their work done."""
        wanted = (head.stamp, *(member.stamp for member in members.values()))
        if (note := head.note).stamps == wanted:
            return note.fault
        holder, deadline = uuid.uuid4().hex, time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if await self._store.hold(name, holder, _HOLD_SECONDS):
                try:
                    newer = (await self._sums.heads([name]))[name].note
                    if newer != note and _covers(newer, wanted):
                        return newer.fault
                    if (made := await self._redo(name, holder, cause)) is not None:
                        return made.fault
                finally:
                    with suppress(RedisError):
                        await self._store.hold(name, holder, 0)
            await asyncio.sleep(_PAUSE_SECONDS)
        raise BusyError("The sum could not be brought up to date, since others kept changing it. Try again.")

    async def _redo(self, name: str, holder: str, cause: str) -> Note | None:
        """The members are loaded after the sum, so that no commit puts older traffic in the place of newer."""
        stored = await self._store.load(name, kept=True)
        if not (names := parse_settings(stored.settings).sum):
            return Note()
        heads, members = {} if cause else await self._sums.heads(names), []
        try:
            members = [await self._members.load(member, head) for member, head in heads.items()]
        except ConflictError as error:
            cause = str(error)
        async with self._store.marking_damage(stored):
            followed, commit = await run_in_threadpool(_followed, stored, members, cause)
        change: Change = "between" if followed.outcome == "repaired" else "last"
        if commit and not await self._store.commit(stored, commit, change, holder=holder):
            return None
        own = (stored.id.decode(), stored.version + bool(commit))
        note = Note(stamps=(own, *(head.stamp for head in heads.values())), fault=followed.pipeline.makeup.fault)
        await self._sums.take_note(name, note, min((head.last_seen or 0 for head in heads.values()), default=None))
        return note

    async def go_round(self) -> None:
        """For every worker to repeat."""
        await asyncio.sleep(_ROUND_SECONDS)
        for name in await self._sums.names():
            if not await self._leases.take(_LEASE, self._holder, LONGEST_SLEEP + 2 * _ROUND_SECONDS):
                return
            async with self._budget.spending():
                if (head := (await self._sums.heads([name]))[name]).members:
                    await self._try_to_follow(name, head, complete=False)
                else:
                    await self._sums.strike_off(name)

    async def follow_sums_of(self, member: str) -> None:
        """Bring all that rest on a stream up to date, for what they could no longer see after its next change."""
        heads, level = await self._sums.heads(await self._sums.names()), {member}
        while level := {name for name, head in heads.items() if level.intersection(head.members)}:
            for name in level:
                await self._try_to_follow(name, heads.pop(name), complete=True)

    async def _try_to_follow(self, name: str, head: Head, *, complete: bool) -> None:
        try:
            await self._follow(name, head, {}, complete=complete)
        except (UnknownStreamError, DamagedStreamError, BadInputError, BusyError, RedisError) as error:
            self._log.warn("sums", f"The sum {name} is not up to date: {error}")


def _require_reach(keep: int, members: Mapping[str, Head]) -> None:
    if keep < members[most := max(members, key=lambda name: members[name].keep)].keep:
        raise ConflictError(
            f"A sum keeps as many samples as its members, to follow their repairs, and {most!r} has "
            f"keep={members[most].keep}. Lower that first, or leave keep out."
        )


def _covers(note: Note, wanted: Sequence[Stamp]) -> bool:
    return len(note.stamps) == len(wanted) and all(
        ours[0] == theirs[0] and ours[1] >= theirs[1] for ours, theirs in zip(note.stamps, wanted, strict=True)
    )


def _followed(stored: Stored, members: Sequence[Member], cause: str) -> tuple[following.Followed, Commit | None]:
    pipeline = stored.open().pipeline
    assert isinstance(pipeline, SumPipeline)
    try:
        followed = following.halt(pipeline, cause) if cause else following.follow(pipeline, members)
    except ConflictError as error:
        followed = following.halt(pipeline, str(error))
    return followed, None if followed.outcome == "same" else Commit.of(Stream.around(followed.pipeline))
