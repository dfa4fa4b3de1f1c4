"""A log for faults that a probe repeats with every request."""

import logging
from collections import Counter
from time import monotonic

_QUIET_SECONDS = 60


class RateLimitedLog:
    def __init__(self, name: str) -> None:
        self._log = logging.getLogger(name)
        self._quiet_until: dict[str, float] = {}
        self._withheld: Counter[str] = Counter()

    def warn(self, topic: str, message: str) -> None:
        """At most one line a minute on each topic, of which there must be few."""
        now = monotonic()
        if now < self._quiet_until.get(topic, now):
            self._withheld[topic] += 1
            return
        self._quiet_until[topic] = now + _QUIET_SECONDS
        withheld = self._withheld.pop(topic, 0)
        self._log.warning("%s%s", message, f" ({withheld} more like this since the last line)" if withheld else "")
