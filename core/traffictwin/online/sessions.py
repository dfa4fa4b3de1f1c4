"""Cuts arrivals into sessions: a client's arrivals until it has been idle for long enough.

Arrivals without a client count as one client's. At most 768 sessions are open at a time. When more are, only one
client in 2, 4, 8, … is followed, picked by a hash of its name, so that those sessions are still seen whole.
Size: 30 KiB.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from traffictwin.base.arrays import GOLDEN, Floats, Ints, compiled
from traffictwin.base.nanoseconds import Residuals, no_residuals, restored_residuals, stored_residuals
from traffictwin.base.serialization import Saved
from traffictwin.base.times import elapsed
from traffictwin.online.cuts import variances_between
from traffictwin.online.histogram import Histogram

NO_CLIENT = 0
MOST_OPEN = 768
_IDLE_WITH_CLIENTS = 600.0
_TABLE_BITS = 11
_MOST_THINNING = 30
_LONGEST = 2**32 - 1

Words = NDArray[np.uint32]
_Open = tuple[Words, Words, Floats, Residuals]
"""Of each open session: its client, its count of arrivals, and the time and the residual of its last."""


class Sessions:
    def __init__(self) -> None:
        self.idle = _IDLE_WITH_CLIENTS
        self.lengths, self.gaps = Histogram(128), Histogram(256)
        self.start_gaps = Histogram(128)
        """Between the starts of sessions, while every client is followed."""
        self.thinning = 0
        """One client in 2^thinning is followed."""
        self._clients: Words = np.empty(0, np.uint32)
        self._counts: Words = np.empty(0, np.uint32)
        self._lasts: Floats = np.empty(0)
        self._residuals = no_residuals(0)  # of the lasts
        self.one_at_a_time = True
        """Whether no arrival has had a client."""
        self._swept = 0.0
        self._started: float | None = None
        self._started_residual = 0

    def update(self, times: Floats, residuals: Residuals, senders: Words) -> Floats:
        """Returns how many sessions each arrival starts: 0, or the number of clients that its own stands for."""
        used = len(self._clients)
        clients, counts, lasts = _with_room(self._clients), _with_room(self._counts), _with_room(self._lasts)
        rests = _with_room(self._residuals)
        self.one_at_a_time = self.one_at_a_time and bool((senders == NO_CLIENT).all())
        # Half a microsecond keeps a gap of exactly `idle` within its session at epoch times too.
        idle = self.idle + min(5e-7, self.idle / 1000)
        before, nanoseconds, starts, ended, used, self.thinning, self._swept = _follow(
            times, residuals, senders, idle, (clients, counts, lasts, rests), used, self.thinning, self._swept
        )
        self._clients, self._counts, self._lasts = clients[:used], counts[:used], lasts[:used]
        self._residuals = rests[:used]
        self.lengths.update(ended)
        self.gaps.update(elapsed(before[before >= 0], times[before >= 0], nanoseconds[before >= 0]))
        if len(first := np.flatnonzero(starts)):
            earlier = np.append(np.nan if self._started is None else self._started, times[first[:-1]])
            gaps = elapsed(earlier, times[first], np.diff(residuals[first], prepend=np.int16(self._started_residual)))
            self.start_gaps.update(gaps[(starts[first] == 1) & ~np.isnan(earlier)])
            self._started, self._started_residual = float(times[first[-1]]), int(residuals[first[-1]])
        return starts

    def close(self) -> None:
        """End the open sessions where they stand."""
        self.lengths.update(self._counts.astype(float))
        self._clients, self._counts, self._lasts = self._clients[:0], self._counts[:0], self._lasts[:0]
        self._residuals = self._residuals[:0]

    def _histograms(self) -> dict[str, Histogram]:
        return {"lengths": self.lengths, "gaps": self.gaps, "start_gaps": self.start_gaps}

    def fade(self, factor: float) -> None:
        for histogram in self._histograms().values():
            histogram.fade(factor)

    def save(self) -> dict[str, Any]:
        fields = {"idle": self.idle, "thinning": self.thinning, "swept": self._swept, "started": self._started}
        table: dict[str, Any] = {"clients": self._clients, "counts": self._counts, "lasts": self._lasts}
        table |= stored_residuals(np.append(self._residuals, self._started_residual))
        fields["one_at_a_time"] = int(self.one_at_a_time)
        return fields | table | {name: histogram.save() for name, histogram in self._histograms().items()}

    def restore(self, saved: Saved) -> None:
        self.idle, self.thinning = saved.number("idle", 1e-9), saved.count("thinning", _MOST_THINNING)
        self._swept, self._started = saved.number("swept"), saved.optional_number("started")
        self._clients, self._counts = (saved.array(name, -1, dtype="<u4") for name in ("clients", "counts"))
        self._lasts, self.one_at_a_time = saved.array("lasts", -1), saved.flag("one_at_a_time")
        lengths = {len(self._clients), len(self._counts), len(self._lasts)}
        saved.require(len(lengths) == 1 and max(lengths) <= MOST_OPEN, "has the wrong number of open sessions")
        residuals = restored_residuals(saved, len(self._lasts) + 1)
        self._residuals, self._started_residual = residuals[:-1], int(residuals[-1])
        for name, histogram in self._histograms().items():
            histogram.restore(saved.part(name))

    @property
    def newest(self) -> float:
        return max(float(self._lasts.max(initial=0)), self._started or 0.0)


def _with_room(column: NDArray[Any]) -> NDArray[Any]:
    return np.append(column, np.zeros(MOST_OPEN - len(column), column.dtype))


def infer_idle(clients: Words, gaps: Floats) -> float:
    """Without clients: the cut that best parts the logarithms of the gaps into short and long."""
    logs = np.sort(np.log(gaps[gaps > 0]))
    if (clients != NO_CLIENT).any() or not len(logs):
        return _IDLE_WITH_CLIENTS
    if logs[0] == logs[-1]:
        return float(np.exp(logs[0]) * 1.5)
    cut = int(variances_between(logs).argmax())
    return float(f"{np.exp(logs[cut : cut + 2].mean()):.3g}")


@compiled
def _is_followed(client: int, thinning: int) -> bool:
    return bool((np.uint64(client) * GOLDEN >> np.uint64(16)) & np.uint64(2**thinning - 1) == 0)


@compiled
def _place(table: Ints, clients: Words, client: int) -> int:
    place = np.int64(np.uint64(client) * GOLDEN >> np.uint64(64 - _TABLE_BITS))
    while table[place] >= 0 and clients[table[place]] != client:
        place = (place + 1) % len(table)
    return int(place)


@compiled
def _compact(table: Ints, sessions: _Open, used: int, since: float, thinning: int) -> int:
    """Keep the sessions of followed clients that were active since that time, and index them afresh."""
    clients, counts, lasts, rests = sessions
    table[:] = -1
    kept = 0
    for i in range(used):
        if lasts[i] >= since and _is_followed(clients[i], thinning):
            clients[kept], counts[kept], lasts[kept], rests[kept] = clients[i], counts[i], lasts[i], rests[i]
            table[_place(table, clients, clients[kept])] = kept
            kept += 1
    return kept


@compiled
def _follow(
    times: Floats,
    residuals: Residuals,
    senders: Words,
    idle: float,
    sessions: _Open,
    used: int,
    thinning: int,
    swept: float,
) -> tuple[Floats, Residuals, Floats, Floats, int, int, float]:
    """For each arrival the time of the one before in its session (or -1), the difference of their residuals, and
    the sessions that it starts; the lengths of those that ended; and the last three arguments anew."""
    clients, counts, lasts, rests = sessions
    nanoseconds = np.zeros(len(times), np.int16)
    before, starts, ended = np.full(len(times), -1.0), np.zeros(len(times)), np.empty(len(times) + MOST_OPEN)
    table, endings = np.empty(2**_TABLE_BITS, np.int64), 0
    used = _compact(table, sessions, used, -1.0, thinning)
    for i in range(len(times)):
        time, client = times[i], senders[i]
        if used == MOST_OPEN or (thinning and time > swept + idle):
            for index in range(used):
                if lasts[index] < time - idle:
                    ended[endings], endings = counts[index], endings + 1
            used, swept = _compact(table, sessions, used, time - idle, thinning), time
            if thinning and used < MOST_OPEN // 8:
                thinning -= 1
            while used > MOST_OPEN * 7 // 8:
                thinning = min(thinning + 1, _MOST_THINNING)
                used = _compact(table, sessions, used - (thinning == _MOST_THINNING), -1.0, thinning)
        if not _is_followed(client, thinning):
            continue
        place = _place(table, clients, client)
        index = table[place]
        goes_on = index >= 0 and lasts[index] >= time - idle
        if index >= 0 and (residuals[i] or rests[index]):
            goes_on = np.rint((time - lasts[index]) * 1e6) * 1000 + (residuals[i] - rests[index]) <= idle * 1e9
        if goes_on and counts[index] < _LONGEST:
            before[i], nanoseconds[i] = lasts[index], residuals[i] - rests[index]
            counts[index] += 1
        else:
            if index >= 0:
                ended[endings], endings = counts[index], endings + 1
            else:
                index, table[place], used = used, used, used + 1
            clients[index], counts[index], starts[i] = client, 1, 2.0**thinning
        lasts[index], rests[index] = time, residuals[i]
    return before, nanoseconds, starts, ended[:endings].copy(), used, thinning, swept
