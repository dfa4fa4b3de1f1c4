"""The room on the disk that holds Redis's append-only file.

Unless it syncs each write, Redis acknowledges the write that fills its disk, and refuses only the next. So writes stop
while some room is left. That room lets deletes, which Redis must also append to its file, go on.

With under half the reserve free, only whole streams can be deleted, and answers and statistics are not stored. With
under 1 GiB free, Redis is asked before each reply whether the write reached its file.
"""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

import redis

from traffictwin_service.runtime.errors import DiskFullError

_MIB = 2**20
_USUAL_RESERVE = 256 * _MIB
_AMPLE = 1024 * _MIB  # several times the largest write

_log = logging.getLogger(__name__)


class Disk:
    def __init__(self, folder: Path, reserve: int | None = None) -> None:
        self.folder, self._reserve = folder, reserve

    def room(self) -> tuple[int, int]:
        """The bytes that are free, and those that must stay so. It takes one system call."""
        usage = shutil.disk_usage(self.folder)
        if not usage.total:  # some network file systems report no size
            return _AMPLE, 0
        return usage.free, min(_USUAL_RESERVE, usage.total // 10) if self._reserve is None else self._reserve

    def require_room(self) -> None:
        free, reserve = self.room()
        if free < reserve:
            raise DiskFullError(
                f"Redis's disk is nearly full: {free / _MIB:,.1f} MiB are free, and writes need {reserve / _MIB:,.1f} "
                "(TRAFFICTWIN_MIN_FREE_BYTES). Its operator can make room, or delete streams. Then try again."
            )

    def may_have_filled(self) -> bool:
        """Whether a write may just have failed. Redis takes a partial one back, so the disk need not look full."""
        return self.room()[0] < _AMPLE


class DiskKeeper:
    """Keeps the embedded server able to delete, and turns its deletes into room."""

    def __init__(self, disk: Disk) -> None:
        self._disk, self._ballast, self._braked = disk, disk.folder / "ballast", False

    def tend_ballast(self) -> None:
        """A file that is given up if another program takes the rest of the disk."""
        with suppress(OSError):
            free, reserve = self._disk.room()
            size = min(reserve // 4, _MIB)
            if free < size:
                self._ballast.unlink(missing_ok=True)
            elif free > reserve + size and not self._ballast.exists():
                self._ballast.write_bytes(os.urandom(size))  # which no file system can compress

    def tend(self, server: redis.Redis) -> None:
        self.tend_ballast()
        free, reserve = self._disk.room()
        # Caches and statistics would use up the reserve. A Redis over its memory limit takes deletes alone.
        if (brake := free < reserve // 2) or self._braked:
            server.config_set("maxmemory", int(brake))
            self._braked = brake
        if free < reserve and _rewrite_helps(server, free):
            _log.warning("The disk is nearly full, so Redis rewrites its file without what was deleted or replaced.")
            server.bgrewriteaof()


def _rewrite_helps(server: redis.Redis, free: int) -> bool:
    """The new file takes at most what the data takes in memory, and must fit beside the old one."""
    info = server.info()
    size: int = info["used_memory_dataset"]
    return not info["aof_rewrite_in_progress"] and size < free and 1.25 * size < info["aof_current_size"]
