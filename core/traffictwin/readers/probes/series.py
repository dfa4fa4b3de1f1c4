"""A probe's series, and the name and settings of its stream.

A name is the metric's parts joined by dots, and then `:label.value` for each label in order:

    net.bytes_recv:host.edge1:interface.eth0

Such a name can be read back, so no two series share one. Prometheus's metrics have one part, InfluxDB's two and
collectd's three, which keeps the protocols apart too; OTLP's are named as Prometheus's. Where a name could not be read
back it ends in a hash of the series. Streams are found again by these names, so the rule can never change.

A stream keeps 32 labels, those that name the host and the job first. Their names are cut to 100 characters and their
values to 200.
"""

import base64
import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from traffictwin.readers.columns.names import WIDE_COUNTER
from traffictwin.readers.probes import meaning
from traffictwin.stream.guesses import NO_GUESSES, Guesses
from traffictwin.stream.settings import Settings
from traffictwin.stream.stream import Stream

# Every request names the same series again, so a reader remembers those that take little room.
MOST_REMEMBERED = 2**15  # series; 46 MB if each has four labels
SHORT_SERIES = 400  # bytes, with all labels

_LONGEST_NAME = 200
_MOST_LABELS, _LONGEST_LABEL, _LONGEST_VALUE = 32, 100, 200  # the limits of `Settings`
_ORIGIN_LABELS = ("host", "instance", "job", "host.name", "service.name")

_UNFIT_FOR_NAME = re.compile(r"[^A-Za-z0-9_.:-]+")
_UNFIT_FOR_LABEL = re.compile(r"[^A-Za-z0-9_./-]")
_LABEL_OPENING = re.compile(r":([A-Za-z_][A-Za-z0-9_]*)\.")
_HASH_ENDING = re.compile(r"--[a-z2-7]{16}")

Labels = tuple[tuple[str, str], ...]


def sorted_labels(pairs: Iterable[tuple[str, str]]) -> Labels:
    """In every protocol, a label without a value is as good as none."""
    labels = tuple(sorted(pair for pair in pairs if pair[1]))
    if len(dict(labels)) < len(labels):
        raise ValueError("a label is given twice")
    return labels


def name_opening(metric: str) -> str:
    """How the names of a Prometheus metric's streams open, if they have labels."""
    return _UNFIT_FOR_NAME.sub("_", f"{metric}:")


def is_of_metric(name: str, metric: str) -> bool:
    """For a name with that opening. A recording rule such as `metric:rate5m` has it too, but no label comes next."""
    hashed = "." in metric or _UNFIT_FOR_NAME.search(metric)
    labelled = "." in name.removeprefix(name_opening(metric)).split(":")[0]
    return labelled and bool(not hashed or _HASH_ENDING.fullmatch(name[-18:]))


@dataclass(frozen=True)
class ProbeSeries:
    metric: tuple[str, ...]
    labels: Labels
    counter: bool | None = None
    """Whether it is one, if the sender says."""
    interval: float | None = None
    unit: str | None = None
    """If the sender says, such as `bytes` or `Mbit/s`."""
    delta: bool = False
    """Whether each value is the change since the one before, which leaves nothing to guess."""

    @cached_property
    def stream_name(self) -> str:
        name = ".".join(self.metric) + "".join([f":{label}.{value}" for label, value in self.labels])
        if (
            len(name) <= _LONGEST_NAME
            and "." not in "".join(self.metric)
            and _LABEL_OPENING.findall(name) == [label for label, _ in self.labels]
            and all(label.isidentifier() for label, _ in self.labels)
            and not _UNFIT_FOR_NAME.search(name)
            and not _HASH_ENDING.fullmatch(name[-18:])
        ):
            return name
        digest = hashlib.blake2b(json.dumps([self.metric, self.labels]).encode(), digest_size=10).digest()
        ending = f"--{base64.b32encode(digest).decode().lower()}"
        return _UNFIT_FOR_NAME.sub("_", name)[: _LONGEST_NAME - len(ending)] + ending

    def settings(self) -> Settings:
        """For a stream that does not exist yet."""
        return Settings(
            reading=self._guesses().reading(),
            unit=(self.unit or "").removesuffix("/s") or meaning.unit(self.metric),
            interval=self.interval,
            wraps=not WIDE_COUNTER.search(self.metric[-1]),
            labels=self._fitted_labels(),
        )

    def new_stream(self) -> Stream:
        stream = Stream(**dict(self.settings()))
        stream.pipeline.guesses = self._guesses()
        return stream

    def _guesses(self) -> Guesses:
        if self.delta:
            return NO_GUESSES
        per_second = (self.unit or "").endswith("/s") or meaning.reading(self.metric, False) == "per_second"
        counter = meaning.reading(self.metric, self.counter) == "counter"
        return Guesses(counter=counter, otherwise="per_second" if per_second else "amount")

    def _fitted_labels(self) -> dict[str, str]:
        kept = sorted(self.labels, key=lambda pair: pair[0] not in _ORIGIN_LABELS)[:_MOST_LABELS]
        return {
            _UNFIT_FOR_LABEL.sub("_", label[:_LONGEST_LABEL]): value[:_LONGEST_VALUE].encode(errors="replace").decode()
            for label, value in sorted(kept)
        }
