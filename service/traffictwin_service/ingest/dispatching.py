"""Empties the inbox into the streams' pending tails, and folds the tails that this fills.

The longer rows wait, the more of them a stream gets at once, and the less each costs. So one worker at a time does it
within a small share of a core, and any worker does it for a shard that is filling up.
"""

import asyncio
import uuid
from collections.abc import Mapping

from redis.exceptions import RedisError

from traffictwin_service.ingest.folding import Folding
from traffictwin_service.monitoring.pacing import LONGEST_SLEEP, CpuBudget
from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.inbox import MOST_BYTES, SHARDS, Inbox
from traffictwin_service.store.lease import Leases

_LEASE = "traffictwin:dispatching"
_FILLING = MOST_BYTES // 8  # a shard; 160,000 samples
_PAUSE_SECONDS = 5.0


class Dispatcher:
    def __init__(self, inbox: Inbox, folding: Folding, leases: Leases, history_seconds: float) -> None:
        self._inbox, self._folding, self._leases = inbox, folding, leases
        self._pause, self._holder = min(_PAUSE_SECONDS, history_seconds), uuid.uuid4().hex
        self._budget, self._log = CpuBudget(share=0.05, burst=0.5), RateLimitedLog(__name__)
        self._hurried: dict[int, asyncio.Task[None]] = {}

    async def empty(self, shard: int) -> None:
        tails = await self._inbox.empty(shard)
        await self._folding.fold_full_tails(tails.sizes, tails.filled)

    def hurry(self, sizes: Mapping[int, int]) -> None:
        """Given the bytes in some shards."""
        for shard, size in sizes.items():
            if size >= _FILLING and (shard not in self._hurried or self._hurried[shard].done()):
                self._hurried[shard] = asyncio.create_task(self._try_to_empty(shard))

    async def _try_to_empty(self, shard: int) -> None:
        """One shard's trouble, such as a node of the cluster that is down, does not hold up the others."""
        try:
            await self.empty(shard)
        except RedisError as error:
            self._log.warn("inbox", f"Samples are waiting in the inbox: {error}")

    async def go_round(self) -> None:
        await asyncio.sleep(self._pause)
        if await self._leases.take(_LEASE, self._holder, 2 * self._pause + SHARDS * LONGEST_SLEEP):
            for shard in range(SHARDS):
                async with self._budget.spending():
                    await self._try_to_empty(shard)
