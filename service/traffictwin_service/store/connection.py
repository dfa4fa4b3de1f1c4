"""The connection to Redis, and the names and scripts used on it."""

from collections.abc import Awaitable, Callable, Sequence
from importlib.resources import files
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

INDEX = "traffictwin:streams"

Script = Callable[[Sequence[str], Sequence[str | bytes | int | float]], Awaitable[Any]]


def connect(url: str) -> Redis:
    # One retry rides out a connection that died while idle. It is safe because every write is idempotent.
    pool = BlockingConnectionPool.from_url(
        url, max_connections=64, timeout=10, socket_timeout=10, socket_connect_timeout=3, retry=Retry(NoBackoff(), 1)
    )
    return Redis.from_pool(pool)


def key(name: str, part: str) -> str:
    """The braces are a hash tag: on Redis Cluster they keep a stream's keys together, for one script to use."""
    return f"traffictwin:{{{name}}}:{part}"


def script(redis: Redis, *names: str) -> Script:
    """The named files of `scripts/`, joined into one script."""
    folder = files(__package__) / "scripts"
    return redis.register_script("\n".join((folder / f"{name}.lua").read_text() for name in names))
