"""The connection to Redis or to Redis Cluster, and the names used on it."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Literal, Self

from hiredis import pack_command
from redis import exceptions
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.commands.core import AsyncDataAccessCommands
from redis.event import EventDispatcher

from traffictwin_service.store.cluster import Cluster

INDEX = "traffictwin:streams"
DECLARED = "traffictwin:declared"
SUMS = "traffictwin:sums"
SPEEDS = "traffictwin:speeds"
CONTENT = ("head", "state", "pending", "kept", "checkpoint")
"""The parts of a stream that it cannot do without. A script checks that those which it is given are there."""

Arguments = Sequence[str | bytes | int | float]

_AT_ONCE = 64  # exchanges; others wait their turn


def key(name: str, part: str) -> str:
    """The braces are a hash tag: on Redis Cluster they keep a stream's keys together, for one script to use."""
    return f"traffictwin:{{{name}}}:{part}"


def connect(url: str, timeout: float = 10) -> "Connection":
    return Connection(url, timeout)


class _Pool(ConnectionPool):
    """Its connections leave a pipeline to hiredis alone. Checking each argument first would double what that costs."""

    def make_connection(self) -> Any:
        connection = super().make_connection()  # type: ignore[no-untyped-call]
        connection.pack_commands = lambda commands: [b"".join(map(pack_command, map(tuple, commands)))]
        return connection


class Connection(AsyncDataAccessCommands):
    """redis-py's commands, on whichever kind of server the URL turns out to name. Every failure is a `RedisError`.

    A command whose reply does not come is sent again, which is safe because every write is idempotent.
    """

    _is_async_client: Literal[True] = True
    _event_dispatcher = EventDispatcher()

    def __init__(self, url: str, timeout: float) -> None:
        self.timeout = timeout
        self._url = url
        self._options: dict[str, Any] = {"socket_timeout": timeout, "socket_connect_timeout": min(timeout, 3)}
        self._server = Redis.from_pool(_Pool.from_url(url, retry=Retry(NoBackoff(), 1), **self._options))
        self._client: Redis | Cluster | None = None
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def __aenter__(self) -> Self:
        """Learns of a cluster's other nodes while the seed is there. A worker must start even if it is not."""
        with suppress(exceptions.RedisError, TimeoutError):
            async with asyncio.timeout(self._options["socket_connect_timeout"]):
                await self.ping()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._server.aclose()
        if isinstance(self._client, Cluster):
            await self._client.aclose()

    async def ping(self) -> None:
        async with self._turn() as client:
            # The nodes of a cluster answer a ping even while it refuses all work.
            await (client.exists(INDEX) if isinstance(client, Cluster) else client.ping())

    async def info_of_each(self, section: str) -> list[dict[str, Any]]:
        """INFO of the server, or of each primary of a cluster."""
        async with self._turn() as client:
            if isinstance(client, Cluster):
                await client.initialize()
                return [await client.info(section, target_nodes=node) for node in client.get_primaries()]
            return [await client.info(section)]

    async def execute_command(self, *arguments: Any, **options: Any) -> Any:
        async with self._turn() as client:
            return await client.execute_command(*arguments, **options)  # type: ignore[no-untyped-call]

    async def exchange(self, commands: Sequence[Arguments], *, raise_on_error: bool = True) -> list[Any]:
        """Many commands in one round trip to each node. They are not a transaction."""
        async with self._turn() as client, client.pipeline(transaction=False) as pipeline:
            for command in commands:
                pipeline.execute_command(*command)
            replies: list[Any] = await pipeline.execute(raise_on_error=False)
            for reply in replies:
                if isinstance(reply, Exception) and (raise_on_error or not _concerns_one_command(reply)):
                    raise reply
            return replies

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[Redis | Cluster]:
        try:
            async with asyncio.timeout(self.timeout if self._turns.locked() else None):
                await self._turns.acquire()
        except TimeoutError:
            raise exceptions.TimeoutError("Too many commands are waiting for Redis.") from None
        try:
            yield self._client or await self._detect()
        except exceptions.RedisClusterException as error:
            raise exceptions.ConnectionError(str(error)) from error
        except exceptions.ReadOnlyError:
            # After a failover the address leads to the new primary, but open connections still lead to the old one.
            await self._server.connection_pool.disconnect(inuse_connections=False)
            raise
        finally:
            self._turns.release()

    async def _detect(self) -> Redis | Cluster:
        try:
            await self._server.execute_command("CLUSTER", "SLOTS")  # type: ignore[no-untyped-call]
        except exceptions.ResponseError as error:
            if str(error).startswith("BUSY"):  # with another client's script, which says nothing of its kind
                raise
            self._client = self._server
        else:
            self._client = self._client or Cluster.of(self._url, **self._options)
        return self._client


def _concerns_one_command(error: Exception) -> bool:
    return type(error) in (exceptions.ResponseError, exceptions.NoScriptError)
