"""What a scrape says of Redis's ability to store writes."""

import asyncio
from dataclasses import dataclass

from redis.exceptions import RedisError

from traffictwin_service.runtime.errors import DiskFullError
from traffictwin_service.store.readiness import Readiness, is_disk_fault


@dataclass(frozen=True)
class Storage:
    writable: bool
    disk_fault: bool = False
    spare_bytes: int | None = None
    """Until writes are refused, if the disk can be seen."""

    @classmethod
    async def check(cls, readiness: Readiness, seconds: float) -> "Storage":
        spare = None
        if readiness.disk:
            free, reserve = readiness.disk.room()
            spare = max(free - reserve, 0)
        try:
            async with asyncio.timeout(seconds):
                await readiness.require_writable()
        except (DiskFullError, RedisError, TimeoutError) as error:
            return cls(False, isinstance(error, DiskFullError) or is_disk_fault(error), spare)
        return cls(True, False, spare)
