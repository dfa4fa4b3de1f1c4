"""Prometheus remote-write 1.0: a protobuf `WriteRequest`, compressed with snappy."""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from traffictwin.base.errors import BadInputError
from traffictwin.readers.probes.batch import MOST_SAMPLES, Batch
from traffictwin.readers.probes.packing import unsnappy
from traffictwin.readers.probes.remote_write_scan import scan
from traffictwin.readers.probes.series import MOST_REMEMBERED, SHORT_SERIES, ProbeSeries, sorted_labels

_STALE = 0x7FF0000000000002  # the NaN that says a series has vanished
_COUNTER, _GAUGE = 1, 2
_BITS, _DOUBLE = struct.Struct("<Q"), struct.Struct("<d")

# Each field's number and type; a list is a repeated field. Strings are read as bytes, so that one which is not UTF-8
# fails no request, and values as their bits, to tell the NaNs apart. Labels are left packed, since a series is known
# again by their bytes. `symbols` belongs to version 2.0.
_MESSAGES: dict[str, dict[str, tuple[int, str | list[str]]]] = {
    "WriteRequest": {"timeseries": (1, ["TimeSeries"]), "metadata": (3, ["Metadata"]), "symbols": (4, ["bytes"])},
    "TimeSeries": {"labels": (1, ["bytes"]), "samples": (2, ["Sample"]), "histograms": (4, ["bytes"])},
    "Label": {"name": (1, "bytes"), "value": (2, "bytes")},
    "Sample": {"bits": (1, "fixed64"), "timestamp": (2, "int64")},
    "Metadata": {"type": (1, "int32"), "family": (2, "bytes")},
}


def _message_classes() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="remote_write.proto", syntax="proto3")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, (number, kind) in fields.items():
            field = message.field.add(name=name, number=number)
            if isinstance(kind, list):
                field.label, kind = field.LABEL_REPEATED, kind[0]
            if kind in _MESSAGES:
                field.type, field.type_name = field.TYPE_MESSAGE, kind
            else:
                field.type = field.Type.Value(f"TYPE_{kind.upper()}")
    return message_factory.GetMessages([file], DescriptorPool())


_CLASSES = _message_classes()


def read_remote_write(body: bytes, limit: int) -> Batch:
    """`limit` is the most bytes that the body may unpack to."""
    request = unsnappy(body, limit)
    try:
        return _plain_batch(request) or _batch(_CLASSES["WriteRequest"].FromString(request))
    except DecodeError:
        raise BadInputError("The body is not the protobuf message prometheus.WriteRequest.") from None


def _plain_batch(request: bytes) -> Batch | None:
    """None if anything in it is out of the ordinary."""
    if not (found := scan(request, MOST_SAMPLES)):
        return None
    try:
        series = list(map(_remembered if max(map(len, found.labels)) <= SHORT_SERIES else _series, found.labels))
    except ValueError:
        return None
    polls = found.bits != _STALE
    values = found.bits[polls].view(np.float64)
    values[np.isnan(values)] = np.nan  # any other might be one that signals
    return Batch.of(series, found.owners[polls], values, found.milliseconds[polls] / 1000)


def _batch(request: Any) -> Batch:
    if request.symbols:
        raise BadInputError("The body is of remote-write 2.0. Set protobuf_message to prometheus.WriteRequest.")
    batch = Batch()
    batch.declared = {_text(m.family): m.type == _COUNTER for m in request.metadata if m.type in (_COUNTER, _GAUGE)}
    for index, entry in enumerate(request.timeseries):
        try:
            name = batch.enter(_series(_CLASSES["TimeSeries"](labels=entry.labels).SerializeToString()))
        except ValueError as error:
            batch.drop(f"series {index}", str(error), len(entry.samples) + len(entry.histograms))
            continue
        if entry.histograms:
            batch.drop(name, "native histograms are not read", len(entry.histograms))
        for sample in entry.samples:
            # A stale marker is no poll. If the series comes back, the times show what was missed.
            if sample.bits != _STALE:
                batch.add(name, _DOUBLE.unpack(_BITS.pack(sample.bits))[0], sample.timestamp / 1000)
    return batch


def _series(packed: bytes) -> ProbeSeries:
    return _remembered(packed) if len(packed) <= SHORT_SERIES else _unpacked(packed)


def _unpacked(packed: bytes) -> ProbeSeries:
    pairs = map(_CLASSES["Label"].FromString, _CLASSES["TimeSeries"].FromString(packed).labels)
    labels = dict(sorted_labels((_text(label.name), _text(label.value)) for label in pairs))
    if "" in labels:
        raise ValueError("a label has no name")
    if "__name__" not in labels:
        raise ValueError("the label __name__ is missing")
    return ProbeSeries((labels.pop("__name__"),), tuple(labels.items()))


_remembered = lru_cache(MOST_REMEMBERED)(_unpacked)


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
