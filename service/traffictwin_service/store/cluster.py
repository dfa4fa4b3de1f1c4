"""redis-py's client of Redis Cluster, made to ride out the migration of a slot."""

import time
from typing import Any, cast

from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import ConstantBackoff
from redis.exceptions import ClusterError


class Cluster(RedisCluster):
    @classmethod
    def of(cls, seed_url: str, **options: Any) -> "Cluster":
        # The seed is kept, since its name may outlast the address of every node.
        options |= {"dynamic_startup_nodes": False, "require_full_coverage": False}
        return cast(Cluster, cls.from_url(seed_url, retry=Retry(ConstantBackoff(0.1), 2), **options))

    async def execute_command(self, *arguments: Any, **options: Any) -> Any:
        """No script can run on a stream while its keys move. redis-py gives up on that within half a second."""
        deadline = time.monotonic() + self.connection_kwargs["socket_timeout"]
        while True:
            try:
                return await super().execute_command(*arguments, **options)
            except ClusterError as error:
                if type(error) is not ClusterError or time.monotonic() > deadline:
                    raise

    def get_node(
        self, host: str | None = None, port: int | None = None, node_name: str | None = None
    ) -> ClusterNode | None:
        """A new node is in no map of slots while its first slot moves to it, and redis-py cannot follow ASK there."""
        node = super().get_node(host, port, node_name)
        if node is None and host and port:
            node = ClusterNode(host, port, "primary", **self.connection_kwargs)
            self.nodes_manager.nodes_cache[node.name] = node
        return node
