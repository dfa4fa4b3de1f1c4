"""The read path for pollers: the list, histories and metrics, from figures that are kept ready. It opens no state."""

import asyncio
import math
import sys
from dataclasses import replace
from itertools import dropwhile
from typing import Any, NamedTuple

from redis.exceptions import RedisError

from traffictwin.base.errors import BadInputError
from traffictwin_service.api.schemas.common import parse_labels
from traffictwin_service.api.schemas.history import HistoryRow, TimeRange
from traffictwin_service.api.schemas.streams import ListQuery, MetricsQuery, StreamPage, StreamRow
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.exposition import Scrape
from traffictwin_service.monitoring.measuring import Measurer
from traffictwin_service.monitoring.outlook import FIGURES
from traffictwin_service.monitoring.storage import Storage
from traffictwin_service.query.order import Order
from traffictwin_service.query.spreadsheet import as_csv
from traffictwin_service.store import outlook
from traffictwin_service.store.figures import BATCH, FigureStore, Listed
from traffictwin_service.store.inbox import Inbox
from traffictwin_service.store.readiness import Readiness

_SCRAPE_TIMEOUT = 3.0  # seconds for Redis's first answer; Prometheus gives a scrape up after 10
_LISTED_FIGURES = ("interval", "count", "mean", "burstiness", "hurst", "drift", "drifting")
_LISTED_FAULTS = ("missing", "late", "rejected", "suspects", "stalled")


class _Found(NamedTuple):
    streams: list[Listed]
    next: str | None
    damaged: list[str]


class Listing:
    def __init__(self, figures: FigureStore, measurer: Measurer, inbox: Inbox) -> None:
        self._figures, self._measurer, self._inbox = figures, measurer, inbox

    async def page(self, query: ListQuery) -> StreamPage:
        found = await self._find(query, query.limit)
        longest_waiting = sorted((s for s in found.streams if s.stale), key=lambda s: s.measured_at or 0)
        self._measurer.prioritise(("list", query.model_dump_json()), (stream.name for stream in longest_waiting))
        rows = [_row(stream, _sparkline(stream)) for stream in found.streams]
        return StreamPage(streams=rows, next=found.next, damaged=found.damaged)

    async def table(self, query: ListQuery, *, limited: bool) -> bytes:
        """As CSV."""
        found = await self._find(query, query.limit if limited else sys.maxsize)
        return await asyncio.to_thread(as_csv, map(_row, found.streams), found.damaged)

    async def _find(self, query: ListQuery, limit: int) -> _Found:
        labels, damaged = parse_labels(query.label), list[str]()
        if query.sort != "name":
            return await self._find_sorted(query, labels, limit)
        found = await self._figures.page(query.prefix, labels, query.after, limit + 1, damaged)
        last = found[limit - 1].name if len(found) > limit else None
        return _Found(found[:limit], last, sorted(name for name in damaged if last is None or name < last))

    async def _find_sorted(self, query: ListQuery, labels: dict[str, str], limit: int) -> _Found:
        """Reads one small field of every stream to put them in order, and the rest only of those on the page."""
        order = Order(query.sort)
        try:
            after = order.place(query.after)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        stored = await self._figures.outlooks(query.prefix)

        def value(name: str) -> float | None:
            return None if order.field == "name" else outlook.figure(stored[name], order.field)

        names = await asyncio.to_thread(lambda: order.arrange({name: value(name) for name in stored}, after))
        found, damaged = list[Listed](), list[str]()
        for first in range(0, len(names), BATCH):
            batch = await self._figures.listed(names[first : first + BATCH], labels, damaged)
            # A row shows the figures that it was sorted by, even if it has been measured again since.
            found += (replace(stream, outlook=outlook.decode(stored[stream.name])) for stream in batch)
            if len(found) > limit:
                last = found[limit - 1].name
                passed = set(damaged).intersection(names[: names.index(last)])
                return _Found(found[:limit], order.cursor((last, value(last))), sorted(passed))
        return _Found(found, None, sorted(damaged))

    async def history(self, name: str, wanted: TimeRange) -> list[HistoryRow]:
        """The rows that overlap this range."""
        measured = await self._figures.load(name)
        self._measurer.prioritise(("history", name), [name])
        rows = history.rows(measured.open(), measured.settings.kind)
        return [row for row in rows if row.count and row.until >= wanted.since and row.since <= wanted.until]

    async def scrape(self, query: MetricsQuery, readiness: Readiness | None = None) -> bytes:
        labels = parse_labels(query.label)
        storage = await Storage.check(readiness, _SCRAPE_TIMEOUT) if readiness else None
        try:
            async with asyncio.timeout(_SCRAPE_TIMEOUT):
                total = await self._figures.count()
            found = await self._figures.page(query.prefix, labels, "", query.limit + 1)
            scrape = Scrape(found[: query.limit], total, len(found) > query.limit, await self._inbox.sizes())
        except (RedisError, TimeoutError):
            scrape = Scrape()
        scrape = replace(scrape, storage=storage)
        return await asyncio.to_thread(scrape.text)  # not in the requests' pool, which fits can fill


def _sparkline(stream: Listed) -> list[float | None] | None:
    if stream.outlook is None or (points := stream.outlook.sparkline) is None:
        return None
    return [float(f"{x:.3g}") if math.isfinite(x) else None for x in dropwhile(math.isnan, points.tolist())]


def _row(stream: Listed, sparkline: list[float | None] | None = None) -> StreamRow:
    settings = stream.settings
    measured: dict[str, Any] = {"link_speed": settings.link_speed}
    if stream.outlook:  # with the speed that it was worked out for
        measured = {name: getattr(stream.outlook, name) for name in FIGURES}
    if stream.figures:
        measured |= {name: getattr(stream.figures, name) for name in _LISTED_FIGURES}
        measured |= {"reading": settings.reading, "measured_at": stream.measured_at}
        if faults := stream.figures.faults:
            measured |= {name: getattr(faults, name) for name in _LISTED_FAULTS}
    return StreamRow(
        name=stream.name,
        kind=settings.kind,
        unit=settings.unit,
        labels=settings.labels,
        last_seen=stream.last_seen,
        members=len(settings.sum) if settings.sum else None,
        sparkline=sparkline,
        **measured,
    )
