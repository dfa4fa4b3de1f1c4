"""A claim on some work, which lapses unless it is renewed. It only saves work from being done twice."""

from traffictwin_service.store.connection import Connection
from traffictwin_service.store.scripting import Script


class Leases:
    def __init__(self, redis: Connection) -> None:
        self._script = Script(redis, "lease")

    async def take(self, key: str, holder: str, seconds: float) -> bool:
        """Whether `holder` now has it, for this long."""
        return bool(await self._script.run([key], [holder, round(seconds * 1000)]))

    async def give_up(self, key: str, holder: str) -> None:
        await self.take(key, holder, 0)
