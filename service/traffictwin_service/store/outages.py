"""What a client is told, and the log, when Redis fails."""

from redis import exceptions

from traffictwin_service.runtime.logs import RateLimitedLog
from traffictwin_service.store.readiness import is_disk_fault

_CAUSES: dict[type[Exception], str] = {
    exceptions.OutOfMemoryError: "Redis is out of memory. Its operator can raise maxmemory, or delete streams",
    exceptions.BusyLoadingError: "Redis is still loading its data",
    exceptions.ReadOnlyError: "Redis is a read-only replica, as for a moment after a failover",
    exceptions.NoPermissionError: "Redis's ACL forbids a command or key. The service needs scripts, reads and writes",
    exceptions.TimeoutError: "Redis did not answer within TRAFFICTWIN_REDIS_TIMEOUT_SECONDS",
    exceptions.ClusterDownError: "Redis Cluster is down, as for a moment during a failover",
}
_log = RateLimitedLog(__name__)


def report(error: exceptions.RedisError) -> str:
    """Only the log has the error's own text, which may name hosts."""
    kind = type(error).__name__
    _log.warn(kind, f"Redis failed ({kind}): {error}")
    cause = _CAUSES.get(type(error), f"Redis is not available ({kind})")
    if is_disk_fault(error):
        cause = "Redis cannot write to its disk, which is full or failing"
    return f"{cause}. Try again, with any Idempotency-Key kept."
