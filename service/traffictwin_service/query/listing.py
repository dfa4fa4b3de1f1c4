"""The read path for pollers: the list, histories and metrics, from figures that are kept ready. It opens no state."""

import asyncio
from dataclasses import replace

from redis.exceptions import RedisError

from traffictwin_service.api.schemas.common import parse_labels
from traffictwin_service.api.schemas.history import HistoryRow, TimeRange
from traffictwin_service.api.schemas.streams import ListQuery, MetricsQuery, StreamPage, StreamRow
from traffictwin_service.monitoring import history
from traffictwin_service.monitoring.exposition import Scrape
from traffictwin_service.monitoring.measuring import Measurer
from traffictwin_service.monitoring.storage import Storage
from traffictwin_service.store.figures import FigureStore, Listed
from traffictwin_service.store.inbox import Inbox
from traffictwin_service.store.readiness import Readiness

_SCRAPE_TIMEOUT = 3.0  # seconds for Redis's first answer; Prometheus gives a scrape up after 10
_LISTED_FIGURES = ("interval", "count", "mean", "burstiness", "hurst", "drift", "drifting")
_LISTED_FAULTS = ("missing", "late", "rejected", "suspects", "stalled")


class Listing:
    def __init__(self, figures: FigureStore, measurer: Measurer, inbox: Inbox) -> None:
        self._figures, self._measurer, self._inbox = figures, measurer, inbox

    async def page(self, query: ListQuery) -> StreamPage:
        damaged: list[str] = []
        found = await self._figures.page(query.prefix, parse_labels(query.label), query.after, query.limit + 1, damaged)
        shown = found[: query.limit]
        longest_waiting = sorted((stream for stream in shown if stream.stale), key=lambda s: s.measured_at or 0)
        self._measurer.prioritise(("list", query.model_dump_json()), (stream.name for stream in longest_waiting))
        last = shown[-1].name if len(found) > query.limit else None
        damaged = sorted(name for name in damaged if last is None or name < last)
        return StreamPage(streams=list(map(_row, shown)), next=last, damaged=damaged)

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


def _row(stream: Listed) -> StreamRow:
    settings, measured = stream.settings, {}
    if stream.figures:
        measured = {name: getattr(stream.figures, name) for name in _LISTED_FIGURES}
        measured |= {"reading": settings.reading, "measured_at": stream.measured_at}
        if faults := stream.figures.faults:
            measured |= {name: getattr(faults, name) for name in _LISTED_FAULTS}
    return StreamRow(
        name=stream.name,
        kind=settings.kind,
        unit=settings.unit,
        labels=settings.labels,
        last_seen=stream.last_seen,
        **measured,
    )
