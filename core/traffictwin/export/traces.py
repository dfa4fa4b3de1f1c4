"""From a model to the bytes of a synthetic trace, in any format."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from traffictwin.base.arrays import Floats
from traffictwin.base.errors import BadInputError, ConflictError
from traffictwin.base.times import YEAR_9999
from traffictwin.base.values import Value
from traffictwin.export.load_tests.schedule import Schedule
from traffictwin.export.load_tests.scripts import GENERATORS, write_script
from traffictwin.export.mahimahi import MahimahiWriter
from traffictwin.export.mgen import MgenWriter
from traffictwin.export.mooncake import input_mark, write_mooncake
from traffictwin.export.ns3 import Ns3Writer
from traffictwin.export.packet_writer import PacketWriter
from traffictwin.export.packets import choose_cutting
from traffictwin.export.pcap import PcapWriter
from traffictwin.export.samples import SAMPLE_WRITERS, Trace
from traffictwin.models.base import Model
from traffictwin.models.drawing import MOST_SAMPLES, ArrivalDrawing
from traffictwin.models.marking import Marking
from traffictwin.models.peak import PEAK, Cut
from traffictwin.readers.parsing.times import parse_start
from traffictwin.stream.settings import effective_interval

_PACKET_OPTIONS = ("packet_size", "source", "destination")
_MOST_CHECKED = 20_000_000  # samples; a trace of packets is drawn once through before its first byte
_MOST_BYTES_UNASKED = 1e9

Reshape = Callable[[Iterable[Floats]], Iterator[Floats]]
"""Changes the blocks that a model draws, before they are written."""


@dataclass(frozen=True)
class Format:
    media_type: str
    suffix: str
    options: tuple[str, ...] = ()


FORMATS = {
    "json": Format("application/json", "json"),
    "csv": Format("text/csv", "csv"),
    "f64": Format("application/octet-stream", "f64"),
    "ns3": Format("text/plain", "ns3.txt", ("packet_size",)),
    "mgen": Format("text/plain", "mgn", _PACKET_OPTIONS),
    "pcap": Format("application/vnd.tcpdump.pcap", "pcap", _PACKET_OPTIONS),
    "mahimahi": Format("text/plain", "mahi"),
    "locust": Format("text/x-python", "py"),
    "k6": Format("text/javascript", "js"),
    "mooncake": Format("application/x-ndjson", "jsonl", ("input",)),
}


class DrawOptions(Value):
    n: Annotated[int, Field(ge=1, le=MOST_SAMPLES)] | None = None
    """Samples to draw. By default as many as the stream has, up to 100,000."""
    duration: Annotated[float, Field(gt=0)] | None = None
    """Seconds to draw, instead of `n`."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None
    """Fixes the trace. Without it one is picked, and returned in the Traffictwin-Seed header."""
    scale: Annotated[float, Field(gt=0, le=1e30)] = 1
    """Multiplies every sample, or the rate of arrivals."""
    start: str | None = None
    """The time of the first sample, in ISO 8601 or seconds since 1970. By default the stream's own.
    `peak` begins at the busiest stretch of the wanted length."""
    format: Literal["json", "csv", "f64", "ns3", "mgen", "pcap", "mahimahi", "locust", "k6", "mooncake"] = "json"
    """The numbers themselves, or packets: a trace for ns-3's UdpTraceClient, an MGEN script, or a capture.
    `mahimahi` is a link trace for mm-link. `locust` and `k6` are scripts that send requests at their times.
    `mooncake` is requests to an inference server, for AIPerf and GuideLLM."""
    packet_size: int | None = None
    """For `ns3`, `mgen` and `pcap`: the bytes in a packet, or the most where the stream gives bytes. By default 1,000,
    but arrivals with the sizes of packets keep them."""
    source: str | None = None
    """For `pcap`: `address`, `:port` or `address:port`. For `mgen`: `:port`. By default 192.0.2.1:5005."""
    destination: str | None = None
    """For `mgen` and `pcap`: `address`, `:port` or `address:port`. By default 198.51.100.1:5006."""
    input: Annotated[str, Field(max_length=64)] | None = None
    """For `mooncake`: the mark that holds the tokens in, if there are several. The size is the tokens out."""

    @model_validator(mode="after")
    def _suit_the_format(self) -> Self:
        for option in (*_PACKET_OPTIONS, "input"):
            if getattr(self, option) is not None and option not in FORMATS[self.format].options:
                users = ", ".join(name for name, form in FORMATS.items() if option in form.options)
                raise ValueError(f"format={self.format} does not use {option}, which is for these formats: {users}")
        return self

    def seeded(self) -> Self:
        return self if self.seed is not None else self.model_copy(update={"seed": secrets.randbits(48)})


def export(model: Model, options: DrawOptions, reshape: Reshape | None = None) -> Iterator[bytes]:
    """The trace in blocks, in constant memory. Whatever is wrong is raised by this call, before the first block."""
    options = options.seeded()
    cut = _cut(model, options)
    samples, seconds = model.extent(options.n, options.duration, options.scale)
    if (start := _start(model, options, cut)) is not None and start + seconds > YEAR_9999:
        raise BadInputError("The trace would run past the year 9999. Ask for fewer samples.")
    draw = partial(trace_of, model, options, reshape, cut)
    if options.format in SAMPLE_WRITERS:
        return SAMPLE_WRITERS[options.format](draw())
    if options.format in GENERATORS:
        return write_script(options.format, Schedule(model.source, seconds), draw)
    if options.format == "mooncake":
        mark = input_mark(model.source, options.input)
        return write_mooncake(draw().marked_arrivals(), mark)

    writer = _packet_writer(model, options, start or 0.0, samples)
    cutting = choose_cutting(model.source, writer, options.packet_size)
    if samples > _MOST_CHECKED:
        raise BadInputError(f"format={options.format} takes up to {_MOST_CHECKED:,} samples. Ask for fewer.")
    if options.n or options.duration:
        limit = writer.MOST_BYTES, "Ask for a shorter duration or a smaller scale."
    else:
        limit = _MOST_BYTES_UNASKED, f"Give duration or n; a file may then have up to {writer.MOST_BYTES / 1e9:g} GB."
    writer.check(cutting.bursts(draw()), *limit)
    return writer.write(cutting.bursts(draw()))


def _cut(model: Model, options: DrawOptions) -> Cut:
    start = options.start if options.start in (None, PEAK) else parse_start(options.start or "")
    return model.cut(options.n, options.duration, options.seed, options.scale, start)


def _start(model: Model, options: DrawOptions, cut: Cut) -> float | None:
    """None for a trace whose times count from 0."""
    given = options.start not in (None, PEAK) or model.source.start is not None
    return cut.start if given or cut.start else None


def trace_of(model: Model, options: DrawOptions, reshape: Reshape | None, cut: Cut | None = None) -> Trace:
    cut = cut or _cut(model, options)
    source, seed, start, drawing = model.source, options.seed, _start(model, options, cut), model.drawing
    blocks = cut.blocks(model, seed, options.scale)
    blocks = reshape(blocks) if reshape else blocks
    about = {"model": model.model, "seed": seed, "unit": source.unit}
    if isinstance(drawing, ArrivalDrawing):
        sizes = cut.size_blocks(model, seed, options.scale) if source.sizes else None
        again = partial(trace_of, model, options, reshape, cut)
        return Trace(
            blocks, about, None, start, True, sizes, drawing.origin(cut.drawn_from), Marking(source, seed), again
        )
    return Trace(blocks, about, effective_interval(source.kind, source.interval), start)


def _packet_writer(model: Model, options: DrawOptions, start: float, samples: int) -> PacketWriter:
    if options.format == "mahimahi":
        if model.source.kind != "rate":
            raise ConflictError("format=mahimahi takes a rate stream: the bytes that a link carried in each interval.")
        return MahimahiWriter(samples * model.drawing.interval)
    if options.format == "pcap":
        return PcapWriter(start, options.source, options.destination)
    return MgenWriter(options.source, options.destination) if options.format == "mgen" else Ns3Writer()
