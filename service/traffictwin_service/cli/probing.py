"""`probe`: this machine's interface counters. One thread reads and another sends, so an outage costs no reading."""

import ipaddress
import math
import re
import signal
import socket
import sys
import threading
import time
from collections import deque
from itertools import islice
from typing import Any, NamedTuple

import orjson
import psutil

from traffictwin_service.api import naming
from traffictwin_service.cli.client import Client, UnavailableError
from traffictwin_service.runtime.errors import CommandError

_COUNTERS = {"rx_bytes": "bytes_recv", "tx_bytes": "bytes_sent"}
_MOST_UNSENT = 86_400  # readings a stream, while the service is away
_CHUNK = 1000


class _CounterReading(NamedTuple):
    time: float
    value: int


class _CounterStream:
    def __init__(self, prefix: str, interface: str, counter: str, interval: float) -> None:
        self.interface, self.field = interface, _COUNTERS[counter]
        self.name = re.sub(f"[^{naming.CHARACTERS}]", "_", f"{prefix}.{interface}.{counter}")
        self.unsent: deque[_CounterReading] = deque(maxlen=_MOST_UNSENT)
        self._interval, self._labels = interval, {"host": prefix, "interface": interface}
        self._described = False

    def flush(self, client: Client, lock: threading.Lock) -> None:
        """A reading that is sent twice is late the second time, and ignored."""
        while self.unsent:
            with lock:
                times, values = zip(*islice(self.unsent, _CHUNK), strict=True)
            body = orjson.dumps({"values": values, "times": times})
            settings = {"reading": "counter"} | ({} if self._described else self._description(client))
            self._described = client.post(self.name, body, settings)["unit"] is not None
            with lock:
                while self.unsent and self.unsent[0].time in times:
                    self.unsent.popleft()

    def _description(self, client: Client) -> dict[str, Any]:
        """A stream keeps the labels that its user gave it, and follows a new pace on the interval that it has."""
        summary = client.summary(self.name)
        new, bare = not (summary and summary["count"]), not (summary and summary["settings"]["unit"])
        return ({"interval": self._interval} if new else {}) | (
            {"unit": "bytes", "labels": self._labels} if bare else {}
        )


def run_probe(url: str, interfaces: list[str], interval: float, prefix: str | None, duration: float | None) -> None:
    client, prefix = Client(url, timeout=10), prefix or socket.gethostname().split(".")[0]
    series = [
        _CounterStream(prefix, name, counter, interval) for name in _interfaces(interfaces) for counter in _COUNTERS
    ]
    stop, lock = threading.Event(), threading.Lock()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    reader = threading.Thread(target=_read, args=(series, interval, duration, stop, lock), daemon=True)
    reader.start()
    _say(f"Sending {', '.join(each.name for each in series)} every {interval:g} s. Watch them at {client.url}/")
    away = False
    while True:
        last = stop.wait(min(max(interval, 0.2), 1.0))
        try:
            for each in series:
                each.flush(client, lock)
        except UnavailableError as error:
            if last:
                raise CommandError(
                    f"{error} {sum(len(each.unsent) for each in series)} readings were not sent."
                ) from None
            if not away:
                _say(f"{error} Readings are kept until it is back.")
            away = True
        else:
            if away:
                _say("The service is back, and has the readings.")
            away = False
        if last:
            return


def _read(
    series: list[_CounterStream], interval: float, duration: float | None, stop: threading.Event, lock: threading.Lock
) -> None:
    begun = time.monotonic()
    end = math.inf if duration is None else begun + duration + 0.1 * interval  # rounding must not cost the last tick
    try:
        while True:
            # The service tells a wrap from a reset itself.
            counters, now = psutil.net_io_counters(pernic=True, nowrap=False), time.time()
            with lock:
                for each in series:
                    if each.interface in counters:
                        each.unsent.append(_CounterReading(now, getattr(counters[each.interface], each.field)))
            # On a fixed grid, so that delays do not add up. After a late reading, a tick that is too near is skipped.
            pause = interval - (time.monotonic() - begun) % interval
            pause += interval * (pause < 0.6 * interval)
            if time.monotonic() + pause > end or stop.wait(pause):
                return
    finally:
        stop.set()


def _interfaces(wanted: list[str]) -> list[str]:
    present = psutil.net_io_counters(pernic=True)
    if unknown := [name for name in wanted if name not in present]:
        raise CommandError(f"There is no interface {unknown[0]}. This machine has: {', '.join(present)}.")
    if not present:
        raise CommandError("This machine shows no network interfaces.")
    if wanted:
        return list(dict.fromkeys(wanted))
    stats, addresses = psutil.net_if_stats(), psutil.net_if_addrs()

    def is_loopback(name: str) -> bool:
        found = (entry.address for entry in addresses.get(name, []) if entry.family == socket.AF_INET)
        return any(ipaddress.ip_address(address).is_loopback for address in found)

    up = [name for name in present if name in stats and stats[name].isup]
    return [name for name in up if not is_loopback(name)] or up or list(present)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
