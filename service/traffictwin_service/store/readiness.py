"""Whether Redis can store a write, and would keep it."""

import logging

from redis.exceptions import ResponseError

from traffictwin_service.runtime.config import StartupError
from traffictwin_service.store.connection import INDEX, Connection
from traffictwin_service.store.disk import Disk
from traffictwin_service.store.scripting import Script

_log = logging.getLogger(__name__)


class Readiness:
    def __init__(self, redis: Connection, disk: Disk | None = None) -> None:
        self.disk, self._ready = disk, Script(redis, "ready")

    def require_room(self) -> None:
        if self.disk:
            self.disk.require_room()

    async def require_writable(self) -> None:
        """Raises what a write would. It takes one round trip."""
        self.require_room()
        await self._ready.run([INDEX])

    async def confirm_write(self) -> None:
        """Raises if Redis has acknowledged a write that did not fit on its disk. Only a tight disk costs a trip."""
        if self.disk and self.disk.may_have_filled():
            try:
                await self._ready.run([INDEX])
            except ResponseError as error:
                if is_disk_fault(error):
                    raise


def is_disk_fault(error: Exception) -> bool:
    return str(error).startswith("MISCONF")


async def check_eviction(redis: Connection) -> None:
    """It asks with INFO, since hosted servers seldom allow CONFIG."""
    try:
        servers = await redis.info_of_each("memory")
    except ResponseError:
        _log.warning("Redis does not tell its maxmemory-policy. Make sure that it is noeviction.")
        return
    for policy, limited in {(info.get("maxmemory_policy"), bool(info.get("maxmemory"))) for info in servers}:
        if policy in (None, "noeviction"):
            continue
        evicts_streams = policy.startswith("allkeys")
        harm = "drop parts of streams" if evicts_streams else "drop idempotency keys, so that a retry counts twice"
        message = f"Redis has maxmemory-policy {policy}, and at its maxmemory would {harm}. Set it to noeviction."
        if evicts_streams and limited:
            raise StartupError(message)
        _log.warning(message)
