"""Starts Redis if none was given, and then the workers."""

import asyncio
import gc
import ipaddress
import os
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from tempfile import TemporaryDirectory
from typing import Any

import uvicorn
from pydantic import ValidationError
from redis.exceptions import BusyLoadingError, RedisError

from traffictwin.base.errors import explain
from traffictwin_service.monitoring.metrics import SHARED_FOLDER
from traffictwin_service.runtime.config import PREFIX, Config, StartupError
from traffictwin_service.runtime.demo import add_demo_streams
from traffictwin_service.runtime.tuning import warm_up
from traffictwin_service.store.connection import Connection, connect
from traffictwin_service.store.embedded import embedded_redis
from traffictwin_service.store.readiness import check_eviction
from traffictwin_service.store.streams import StreamStore

# A request that arrives while its idle connection is being closed is lost, so the client should be the one to close.
# Load balancers keep theirs for up to 600 s, and uvicorn's own 5 s is the very pace of many probes.
_KEEP_ALIVE_SECONDS = 620


def run(flags: dict[str, Any]) -> None:
    try:
        config = Config(**flags)
    except ValidationError as error:
        raise StartupError(explain(error.errors())) from None
    if config.redis_url and config.sync_each_write:
        raise StartupError("TRAFFICTWIN_SYNC_EACH_WRITE is for the embedded Redis. Give yours `appendfsync always`.")
    if config.redis_url and config.redis_dir and not config.redis_dir.is_dir():
        raise StartupError(f"TRAFFICTWIN_REDIS_DIR names {config.redis_dir}, which is no folder on this machine.")
    _check_address(config)
    if not config.tune_runtime:
        gc.unfreeze()  # the command froze its imports, before it could read the configuration
    # Uvicorn raises the signal again once it has stopped. As an exit, it lets Redis be stopped and waited for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if not (url := config.redis_url):
            url = stack.enter_context(embedded_redis(config.data_dir, config.sync_each_write, config.min_free_bytes))
            flags = flags | {"redis_dir": config.data_dir.absolute()}
        asyncio.run(_prepare(url, config))
        if config.workers > 1:
            warm_up()  # here first, so that the workers find the compiled code on disk and do not each compile it
            os.environ[SHARED_FOLDER] = stack.enter_context(TemporaryDirectory(prefix="traffictwin-metrics"))
        # A worker reads its configuration from the environment.
        os.environ |= {PREFIX + name.upper(): str(value) for name, value in (flags | {"redis_url": url}).items()}
        uvicorn.run(
            "traffictwin_service.api.app:create_app",
            factory=True,
            host=config.host,
            port=config.port,
            workers=config.workers,
            access_log=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=10,
        )


def _check_address(config: Config) -> None:
    try:
        family, _, _, _, address = socket.getaddrinfo(config.host, config.port, type=socket.SOCK_STREAM)[0]
        if not (config.has_tokens or config.insecure) and not ipaddress.ip_address(address[0]).is_loopback:
            raise StartupError(
                f"anyone who can reach {config.host} could read and delete every stream. "
                "Set TRAFFICTWIN_WRITE_TOKEN, or add --insecure if the network or a proxy keeps them out."
            )
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise StartupError(f"cannot listen on {config.host}:{config.port}: {cause}. Check --host and --port.") from None


async def _prepare(url: str, config: Config) -> None:
    try:
        redis = connect(url, config.redis_timeout_seconds)
    except ValueError as error:
        raise StartupError(f"--redis-url cannot be used: {error}") from None
    async with redis:
        try:
            await _await_loaded(redis)
            await check_eviction(redis)
            if config.demo:
                await add_demo_streams(StreamStore(redis, config.max_streams))
        except RedisError as error:
            raise StartupError(f"Redis does not answer: {error}") from None


async def _await_loaded(redis: Connection) -> None:
    """A Redis that has just started answers, but takes no work until it has read its file."""
    while True:
        with suppress(BusyLoadingError):
            return await redis.ping()
        await asyncio.sleep(0.1)
