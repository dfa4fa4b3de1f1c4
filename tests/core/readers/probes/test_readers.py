import gzip
import json
import math

import cramjam
import pytest

from tests.probing import COUNTER, GAUGE, HISTOGRAM, STALE, field, metadata, time_series, value_list, write_request
from traffictwin import Stream
from traffictwin.base.errors import BadInputError, TooLargeError
from traffictwin.readers.probes import batch as batch_module
from traffictwin.readers.probes.collectd import read_collectd
from traffictwin.readers.probes.line_protocol import read_line_protocol
from traffictwin.readers.probes.remote_write import read_remote_write

T = 1_773_482_400
LIMIT = 2**20


def lines(text, precision="s"):
    return read_line_protocol(text if isinstance(text, bytes) else text.encode(), LIMIT, precision, T + 100)


def collectd(*entries):
    return read_collectd(json.dumps(entries).encode(), LIMIT)


def remote_write(*parts):
    return read_remote_write(write_request(*parts), LIMIT)


def rows(batch):
    """By stream, the seconds since T and the values."""
    runs = batch.screened(T + 100).items()
    return {name: list(zip((r.samples.times - T).tolist(), r.samples.values.tolist(), strict=True)) for name, r in runs}


def test_each_field_is_a_series_whatever_the_order_of_tags_and_lines():
    batch = lines(f"net,b=2,a=1 x=3i,y=2.5e1 {T + 10}\n# note\n\nnet,a=1,b=2 x=1u {T}\nnet z=.5")
    assert rows(batch) == {"net.x:a.1:b.2": [(0, 1), (10, 3)], "net.y:a.1:b.2": [(10, 25)], "net.z": [(100, 0.5)]}
    assert not batch.problems


def test_escapes_are_undone_as_telegraf_writes_them():
    (series,) = lines(rf"my\ net\,a=b,if\ name=Gi\ 0\,1\=x,path=C:\dir\\,z in\=\ x=1 {T}").series.values()
    assert series.metric == ("my net,a=b", "in= x")
    assert dict(series.labels) == {"if name": "Gi 0,1=x", "path": r"C:\dir\,z"}


def test_a_string_may_hold_anything_and_is_not_taken_for_fields_or_lines():
    batch = lines(f'm s="a, b=2 \\" \nm c=3 {T}\n\\\\",up=true,x=1 {T}\nnonsense')
    assert rows(batch) == {"m.x": [(0, 1)]}
    assert batch.dropped == {"m.s": 1, "m.up": 1, "line 4": 1}


@pytest.mark.parametrize(
    "bad",
    ["m", "m x", "m x=", "m,a x=1", "m,a=1,a=2 x=1", "m x=1,5", "m x=1 2 3", "m x=1 1.5", 'm x="open', ",a=1 x=1"]
    + [f"m x={value} {T}" for value in ("NaN", "1_000", "0x10", "1.5i", "١", "5kB")]
    + [f"m x=1 {time}" for time in (-5, T * 1000, T + 10**6, "9" * 5000)],
    ids=lambda bad: bad[:24],
)
def test_a_bad_line_is_named_and_spoils_no_other(bad):
    batch = lines(f'a x=1 {T}\n{bad}\nb x=2 {T}\nc s="text" {T}')
    assert rows(batch) == {"a.x": [(0, 1)], "b.x": [(0, 2)]}
    assert batch.dropped.total() == 2
    assert any(problem.startswith(("line 2: ", "m.x: ")) for problem in batch.problems.values())


@pytest.mark.parametrize(
    ("precision", "stamp"),
    [("ns", T * 10**9), ("n", T * 10**9), ("u", T * 10**6), ("ms", T * 1000), ("m", T // 60), ("h", T // 3600)],
)
def test_precision_gives_the_unit_of_times(precision, stamp):
    assert rows(lines(f"m x=1 {stamp}", precision)) == {"m.x": [(0, 1)]}


def test_seconds_are_not_taken_for_nanoseconds_in_1970():
    batch = lines(f"m x=1 {T}", "ns")
    assert not rows(batch)
    assert list(batch.problems.values()) == ["line 1: the time is not in ns; add precision=s to the URL"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " \n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_line_ends_marks_and_gzip_change_nothing(end, encoding):
    body = f"m x=1 {T}{end}m x=2 {T + 1}{end}".encode(encoding)
    assert rows(lines(body)) == rows(lines(gzip.compress(body))) == {"m.x": [(0, 1), (1, 2)]}


def test_bytes_that_are_not_utf8_keep_series_apart():
    assert len(rows(lines(b"m,a=\xe9 x=1\nm,a=\xe8 x=1"))) == 2
    assert len(rows(remote_write(*(time_series("m", [(T, 1)], a=value) for value in (b"\xe9", b"\xe8"))))) == 2


@pytest.mark.parametrize("start", [2**53, 2**63 - 9, 2**64 - 9])
def test_counters_are_exact_to_64_bits(start):
    readings = [start + 1, start + 2, start + 5]
    for batch in (
        lines("\n".join(f"net bytes_recv={value}u {T + 10 * i}" for i, value in enumerate(readings))),
        collectd(*(value_list([value], T + 10 * i, "counter") for i, value in enumerate(readings))),
    ):
        (run,) = batch.screened(T).values()
        stream = Stream(**dict(run.series.settings()))
        stream.fold(run.samples)
        assert (stream.summary().min, stream.summary().max) == (1, 3)


def test_a_series_that_repeats_in_a_request_is_one_run_without_its_stale_marker():
    batch = remote_write(
        time_series("m", [(T + 1.5, 2)], job="a"),
        time_series("gone", [(T, STALE)]),
        time_series("m", [(T, 1), (T + 2, STALE)], job="a", empty=""),
        time_series("exemplar", [], field(3, b"")),
    )
    assert rows(batch) == {"m:job.a": [(0, 1), (1.5, 2)]}
    assert not batch.dropped


def test_any_other_nan_is_a_missing_value():
    ((_, value),) = rows(remote_write(time_series("m", [(T, math.nan)]), time_series("n", [(T, 1)])))["m"]
    assert math.isnan(value)


def test_bad_series_are_counted_and_spoil_no_other():
    batch = remote_write(
        time_series(None, [(T, 1), (T + 1, 1)], job="a"),
        time_series("twice", [(T, 1)], field(1, field(1, "a") + field(2, "2")), a="1"),
        time_series("native", [], field(4, b"\x08\x01")),
        time_series("m", [(T, 1), (T * 2, 2)]),
    )
    assert rows(batch) == {"m": [(0, 1)]}
    assert batch.dropped == {"series 0": 2, "series 1": 1, "native": 1, "m": 1}
    assert len(batch.problems) == 4


def test_metadata_declares_counters_and_gauges():
    batch = remote_write(metadata("a", COUNTER), metadata("b", GAUGE), metadata("c", HISTOGRAM), metadata("d", 0))
    assert (batch.declared, rows(batch)) == ({"a": True, "b": False}, {})


@pytest.mark.parametrize(
    ("kind", "name", "reading"),
    [
        ("derive", "if_octets", "counter"),
        ("counter", "if_octets", "counter"),
        ("absolute", "if_octets", "amount"),
        ("gauge", "bytes", "amount"),
        ("gauge", "bitrate", "per_second"),
    ],
)
def test_collectds_types_give_the_reading(kind, name, reading):
    batch = collectd(value_list([1, 2], T, kind, type=name))
    prefix, labels = f"interface.{name}", "host.edge1:plugin_instance.eth0"
    assert rows(batch) == {f"{prefix}.rx:{labels}": [(0, 1)], f"{prefix}.tx:{labels}": [(0, 2)]}
    assert {(s.settings().reading, s.settings().interval) for s in batch.series.values()} == {(reading, 10)}


@pytest.mark.parametrize("value", [None, -1, math.inf, 10**400])
def test_a_counter_without_a_usable_value_spoils_no_other(value):
    runs = collectd(value_list([value, 7], T)).screened(T).values()
    assert [run.usable for run in runs] == [False, True]


def test_collectds_rates_are_not_differenced_as_counters():
    batch = collectd(value_list([0, 7], T), value_list([12.5], T, host="b"), value_list([3], T, "gauge", host="c"))
    assert list(rows(batch).values()) == [[(0, 3)]]
    assert "StoreRates false" in str(batch.problems)


@pytest.mark.parametrize(
    "bad",
    [None, {"labels": {"alertname": "x"}}, value_list([1], T, dsnames=[]), value_list([1], T, "other")]
    + [value_list([value], T) for value in ("1", True, [1])]
    + [value_list([1], time) for time in (None, "now")],
)
def test_a_bad_value_list_is_named_and_spoils_no_other(bad):
    batch = collectd(bad, value_list([5], T, host="b"))
    assert (list(rows(batch).values()), batch.dropped) == ([[(0, 5)]], {"index 0": 1})


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda: lines("time,value\n1,2"), "line 1"),
        (lambda: lines("m x=1", "d"), "precision"),
        (lambda: lines(gzip.compress(b"m x=1")[:-3]), "damaged"),
        (lambda: read_collectd(b"PUTVAL a/b/c 1:2", LIMIT), "Format"),
        (lambda: read_collectd(b"[" * 100_000, LIMIT), "JSON"),
        (lambda: read_collectd(b"{}", LIMIT), "array"),
        (lambda: read_remote_write(bytes(cramjam.snappy.compress(b"framed")), LIMIT), "block format"),
        (lambda: remote_write(b"\x0a\x05"), "WriteRequest"),
        (lambda: remote_write(field(4, ""), field(5, b"")), "2.0"),
    ],
)
def test_a_body_of_another_form_is_refused_with_the_cause(read, cause):
    with pytest.raises(BadInputError, match=cause):
        read()


def test_bodies_are_limited_once_unpacked_and_in_samples(monkeypatch):
    assert not rows(lines(gzip.compress(b" " * LIMIT)))
    with pytest.raises(TooLargeError):
        lines(gzip.compress(b" " * (LIMIT + 1)))
    with pytest.raises(TooLargeError):
        remote_write(bytes(LIMIT + 1))
    monkeypatch.setattr(batch_module, "MOST_SAMPLES", 3)
    with pytest.raises(TooLargeError):
        lines("m x=1,y=1\nbad\nbad")
