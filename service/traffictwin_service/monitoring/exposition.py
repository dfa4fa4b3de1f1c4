"""The text that Prometheus scrapes: the service's own figures, and then what Redis holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily

from traffictwin_service import RELEASE
from traffictwin_service.monitoring.metrics import own_metrics
from traffictwin_service.monitoring.storage import Storage
from traffictwin_service.store.figures import Listed
from traffictwin_service.store.inbox import MOST_BYTES, ROW

_GAUGES = {
    "samples": ("count", "Samples taken, faded or not."),
    "interval_seconds": ("interval", "Time between samples, or over which arrivals are counted."),
    "mean": ("mean", "The mean sample, in the stream's unit."),
    "burstiness": ("burstiness", "The standard deviation over the mean."),
    "hurst": ("hurst", "The Hurst exponent."),
    "drift": ("drift", "How far recent traffic is from the mean, in the stream's own standard deviations."),
    "drifting": ("drifting", "1 if the drift is 4 or more."),
}
_FAULT_GAUGES = {  # not counters, since a repair can lower them
    "missing_samples": ("missing", "Empty values and skipped intervals."),
    "late_samples": ("late", "Samples that were ignored as too old."),
    "rejected_samples": ("rejected", "Samples that were rejected, for any cause."),
    "suspects": ("suspects", "Samples that were learnt, but lie far beyond all others."),
    "stalled": ("stalled", "1 if the stream is sent samples and learns none, or is a sum that a member holds up."),
}
_OUTLOOK_GAUGES = {
    "recent_p95": ("recent_p95", "The 95th percentile of the last 28 days, in the stream's unit a second."),
    "link_speed": ("link_speed", "In the stream's unit a second."),
    "utilisation_ratio": ("utilisation", "The recent 95th percentile over the link's speed."),
    "growth_ratio": ("growth", "The forecast growth of the 95th percentile, as a fraction a year."),
    "days_left": ("days_left", "Until the 95th percentile is forecast to reach 80% of the link's speed."),
    "runs_out_timestamp_seconds": ("runs_out", "When it is forecast to."),
    "runs_out_earliest_timestamp_seconds": ("runs_out_earliest", "When the forecast's high bound does."),
}
_QUANTILES = {"0.5": "p50", "0.95": "p95", "0.99": "p99"}


@dataclass(frozen=True)
class Scrape:
    streams: Sequence[Listed] = ()
    total: int | None = None
    """Of all streams, chosen or not. None if Redis did not answer."""
    truncated: bool = False
    inbox_bytes: Sequence[int] = ()
    """In each shard."""
    storage: Storage | None = None

    def text(self) -> bytes:
        """Too slow for the event loop."""
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield from own_metrics()
        release = GaugeMetricFamily("traffictwin_build_info", "The release.", labels=["version"])
        release.add_metric([RELEASE], 1)
        yield release
        up = self.total is not None and not (self.storage and self.storage.disk_fault)
        yield GaugeMetricFamily("traffictwin_redis_up", "1 if Redis answered, and its disk is not full.", up)
        if storage := self.storage:
            yield GaugeMetricFamily("traffictwin_writable", "1 if a write would be stored.", storage.writable)
            if (spare := storage.spare_bytes) is not None:
                yield GaugeMetricFamily("traffictwin_disk_spare_bytes", "Room until writes are refused.", spare)
        if self.total is not None:
            yield GaugeMetricFamily("traffictwin_streams", "Streams in Redis.", self.total)
            yield GaugeMetricFamily("traffictwin_scrape_truncated", "1 if `limit` left streams out.", self.truncated)
            waiting, fullest = sum(self.inbox_bytes) // ROW.itemsize, max(self.inbox_bytes, default=0) / MOST_BYTES
            yield GaugeMetricFamily("traffictwin_inbox_samples", "Probes' samples not yet with their streams.", waiting)
            yield GaugeMetricFamily(
                "traffictwin_inbox_fill_ratio", "Of its fullest shard. At 1, probes get 503.", fullest
            )
            yield from _stream_gauges(self.streams)


def _stream_gauges(streams: Sequence[Listed]) -> Iterator[Metric]:
    def gauge(name: str, meaning: str, series: Iterator[tuple[Listed, dict[str, str], float | None]]) -> Metric:
        family = GaugeMetricFamily(f"traffictwin_stream_{name}", meaning)
        for stream, labels, value in series:
            if value is not None:
                family.add_sample(family.name, {"stream": stream.name, **labels}, value)
        return family

    measured = [stream for stream in streams if stream.figures]
    yield gauge("info", "A stream's settings and labels.", ((s, _description(s), 1) for s in streams))
    yield gauge("last_seen_timestamp_seconds", "When the last chunk came.", ((s, {}, s.last_seen) for s in streams))
    yield gauge("measured_timestamp_seconds", "When it was last measured.", ((s, {}, s.measured_at) for s in measured))
    for name, (field, meaning) in _GAUGES.items():
        yield gauge(name, meaning, ((s, {}, getattr(s.figures, field)) for s in measured))
    # Prometheus keeps the label `quantile` for its summaries.
    quantiles = ((s, {"p": p}, getattr(s.figures, field)) for s in measured for p, field in _QUANTILES.items())
    yield gauge("quantile", "The value that a share p of the samples do not exceed.", quantiles)
    for name, (field, meaning) in _OUTLOOK_GAUGES.items():
        yield gauge(name, meaning, ((s, {}, getattr(s.outlook, field)) for s in streams if s.outlook))
    faults = [(s, s.figures.faults) for s in streams if s.figures and s.figures.faults]
    for name, (field, meaning) in _FAULT_GAUGES.items():
        yield gauge(name, meaning, ((s, {}, getattr(found, field)) for s, found in faults))
    causes = ((s, {"cause": cause}, count) for s, found in faults for cause, count in found.by_cause.items())
    yield gauge("rejected_samples_by_cause", "Rejected samples that were valid in themselves.", causes)


def _description(stream: Listed) -> dict[str, str]:
    settings = stream.settings
    labels = {"kind": settings.kind, "unit": settings.unit or "", "reading": settings.reading}
    for name, value in sorted(settings.labels.items()):
        spelling = "label_" + re.sub(r"\W", "_", name)
        while spelling in labels:  # as for both a.b and a_b
            spelling += "_"
        labels[spelling] = value
    return labels
