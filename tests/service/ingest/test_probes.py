import gzip
import uuid

import numpy as np
import pytest

from tests.probing import COUNTER, GAUGE, REMOTE_WRITE_HEADERS, STALE, metadata, time_series, value_list, write_request
from tests.running import wait_for
from traffictwin import Stream

T = 1_700_000_000


@pytest.fixture
def own():
    """A word that no other test's streams have."""
    return f"t{uuid.uuid4().int % 10**12}"


def remote_write(service, *parts, **headers):
    return service.http.post(
        "/v1/prometheus/write", content=write_request(*parts), headers=REMOTE_WRITE_HEADERS | headers
    )


def write_lines(service, *lines):
    reply = service.http.post("/write?db=telegraf&precision=s", content="\n".join(lines))
    assert reply.status_code == 204
    return reply.headers.get("x-influxdb-error")


def listed(service, job):
    return service.http.get("/v1/streams", params={"label": f"job:{job}"}).json()["streams"]


def figures(service, name, *fields):
    summary = service.get(name)
    return tuple((summary | summary["settings"] | {"interval": summary["interval"]})[field] for field in fields)


def test_a_counter_sent_in_overlapping_batches_gives_the_state_of_the_library(service, own):
    readings = np.random.default_rng(1).integers(0, 10**6, 90).cumsum().tolist()
    samples = [(T + 15 * i, reading) for i, reading in enumerate(readings)]
    for first, end in ((0, 1), (0, 1), (1, 30), (20, 50), (0, 70), (70, 90), (40, 60)):
        parts = (time_series("if_bytes_total", [sample], job=own) for sample in samples[first:end])
        assert remote_write(service, *parts).is_success
    expected = Stream(reading="counter", unit="bytes", labels={"job": own})
    expected.update(readings, [time for time, _ in samples])
    assert service.state(f"if_bytes_total:job.{own}") == expected.to_bytes()
    assert len(service.http.get("/v1/streams", params={"label": f"job:{own}"}).json()["streams"]) == 1


def test_a_series_that_vanishes_and_returns_leaves_a_gap(service, own):
    samples = [(T, 0), (T + 10, 5), (T + 20, 10), (T + 21, STALE), (T + 50, 900), (T + 60, 905)]
    assert remote_write(service, time_series(f"{own}_total", samples)).status_code == 204
    assert figures(service, f"{own}_total", "count", "max", "missing", "rejected") == (3, 5, 3, 0)


def test_the_reply_accounts_for_every_sample(service, own):
    service.http.put(f"/v1/streams/{own}_events", json={"kind": "arrivals"})
    remote_write(service, time_series(own, [(T, 1)]))
    reply = remote_write(
        service,
        time_series(own, [(T, 1), (T + 1, 2), (T + 2, -3), (T + 3, np.nan)]),
        time_series(f"{own}_cold", [(T, -4), (T + 1, np.inf)]),
        time_series(f"{own}_events", [(T, 1)]),
        time_series(None, [(T, 1)], job="a"),
    )
    counts = reply.json()
    assert (reply.status_code, len(counts.pop("problems"))) == (200, 5)
    assert counts == {"samples_stored": 2, "samples_late": 1, "samples_dropped": 5, "series_dropped": 3}
    assert figures(service, own, "count", "rejected", "missing") == (2, 1, 1)
    assert service.ask(f"{own}_cold").status_code == 404


def test_a_bad_reading_alone_in_its_request_is_counted_by_its_stream(service, own):
    for i, value in enumerate((1, -1, 2)):
        write_lines(service, f"{own} x={value} {T + i}")
    assert figures(service, f"{own}.x", "count", "rejected", "missing") == (2, 1, 0)


@pytest.mark.parametrize(
    ("suffix", "kind", "reading", "mean"), [("", COUNTER, "counter", 3), ("_count", GAUGE, "amount", 4)]
)
def test_a_declared_type_mends_young_streams_and_guides_new_ones(service, own, suffix, kind, reading, mean):
    metric, samples = own + suffix, [(T, 1), (T + 5, 4), (T + 10, 7)]
    service.http.put(f"/v1/streams/{metric}:job.mine", json={"reading": "per_second"})
    remote_write(service, *(time_series(metric, samples[:2], job=job) for job in ("early", "mine")))
    remote_write(service, time_series(f"{metric}:rate5m", samples, job="rule"))
    assert remote_write(service, metadata(metric, kind)).status_code == 204
    remote_write(service, *(time_series(metric, samples, job=job) for job in ("early", "mine", "late")))
    for job in ("early", "late"):
        assert figures(service, f"{metric}:job.{job}", "reading", "mean", "late") == (reading, mean, 0)
    for name in (f"{metric}:job.mine", f"{metric}:rate5m:job.rule"):
        assert figures(service, name, "reading") == ("per_second",)


def test_a_declared_type_reaches_a_dotted_name_however_late(service, own):
    remote_write(service, time_series(f"{own}.sent", [(T + i, 7) for i in range(3000)], job=own))
    assert remote_write(service, metadata(f"{own}.sent", COUNTER)).status_code == 204
    assert figures(service, listed(service, own)[0]["name"], "reading", "count", "max") == ("counter", 2999, 0)


def test_the_values_overrule_a_declared_type(service, own):
    remote_write(service, time_series(own, [(T + i, 5 * i) for i in range(100)]))
    remote_write(service, metadata(own, GAUGE), metadata(f"{own}_total", COUNTER))
    remote_write(service, time_series(f"{own}_total", [(T + i, 5 + i % 3) for i in range(100)]))
    assert [figures(service, name, "reading")[0] for name in (own, f"{own}_total")] == ["counter", "amount"]


@pytest.mark.parametrize("lines", [7, 400, 2000])
def test_a_counter_under_any_name_becomes_the_stream_that_it_would_have_been(service, own, lines):
    """It is idle at first, so its values tell only after a fold."""
    steps = np.random.default_rng(2).integers(1, 10**6, 1100) * (np.arange(1100) > 800)
    readings, times = 10**12 + steps.cumsum(), T + 10 * np.arange(1100)
    rows = [f"{own},job={own} moved={reading}i {time}" for reading, time in zip(readings, times, strict=True)]
    for start in range(0, len(rows), lines):
        write_lines(service, *rows[start : start + lines])
    expected = Stream(reading="counter", labels={"job": own})
    expected.update(readings, times)
    assert service.state(f"{own}.moved:job.{own}") == expected.to_bytes()
    wait_for(lambda: listed(service, own)[0].get("reading") == "counter")


@pytest.mark.parametrize("way", ["PUT before", "PUT after", "query"])
def test_a_reading_that_a_user_chose_only_gets_a_warning(service, own, way):
    name = f"{own}.x"
    if way != "PUT before":
        write_lines(service, f"{own} x=1 {T}")
    if way == "query":
        service.send(name, [2], [T + 1])
        service.send(name, [3], [T + 2], reading="amount")
    else:
        service.http.put(f"/v1/streams/{name}", json={"reading": "amount"}).raise_for_status()
    write_lines(service, *(f"{own} x={5 * i} {T + i}" for i in range(3, 200)))
    reading, warnings = figures(service, name, "reading", "warnings")
    assert reading == "amount"
    assert "reading=counter" in warnings[0]


def test_other_changes_leave_a_guess_open_and_a_corrected_stream_takes_history(service, own):
    write_lines(service, f"{own} x=500 {T + 100}")
    service.http.put(f"/v1/streams/{own}.x", json={"unit": "bytes"}).raise_for_status()
    write_lines(service, *(f"{own} x={5 * i} {T + i}" for i in range(101, 200)))
    service.send(f"{own}.x", 5 * np.arange(100), T + np.arange(100), backfill=True)
    assert figures(service, f"{own}.x", "reading", "count", "max", "warnings") == ("counter", 199, 5, [])


def test_the_family_of_an_openmetrics_counter_is_not_taken_for_a_gauge_of_its_name(service, own):
    remote_write(service, time_series(own, [(T, 1)]), time_series(f"{own}_total", [(T, 1)]))
    remote_write(service, metadata(own, COUNTER))
    assert figures(service, own, "reading") == ("amount",)


@pytest.mark.parametrize(
    "headers",
    [
        {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"},
        {"X-Prometheus-Remote-Write-Version": "2.0.0"},
        {"Content-Encoding": "zstd"},
    ],
)
def test_another_version_or_compression_gets_415(service, headers):
    assert remote_write(service, **headers).status_code == 415


def test_the_message_of_version_1_may_be_named(service):
    assert remote_write(service, **{"Content-Type": "application/x-protobuf;proto=prometheus.WriteRequest"}).is_success


def test_a_body_that_claims_to_unpack_to_a_gigabyte_gets_413(service):
    assert service.http.post("/v1/prometheus/write", content=b"\x80\x80\x80\x80\x04\x00").status_code == 413


@pytest.mark.parametrize("url", ["/api/v2/write?org=o&bucket=b", "/write?db=telegraf&rp=&consistency=any&precision="])
def test_telegrafs_requests_get_204_even_with_a_bad_line(service, own, url):
    lines = [f"net,host={own},interface=eth0 bytes_recv={2**60 + 7 * i}i {T + 10 * i}000000000" for i in range(4)]
    body = gzip.compress("\n".join([*lines, "café\tau lait"]).encode())
    reply = service.http.post(
        url, content=iter([body]), headers={"Content-Encoding": "gzip", "Authorization": "Token x"}
    )
    assert reply.status_code == 204
    assert reply.headers["x-influxdb-error"].startswith("4 samples stored, 0 late, 1 dropped; line 5: ")
    found = figures(service, f"net.bytes_recv:host.{own}:interface.eth0", "count", "mean", "interval", "unit", "labels")
    assert found == (3, 7, 10, "bytes", {"host": own, "interface": "eth0"})


def test_telegraf_may_create_its_database_but_no_query_is_pretended(service):
    assert service.http.post("/query", data={"q": 'CREATE DATABASE "a b"'}).json() == {"results": [{"statement_id": 0}]}
    assert service.http.post("/query", data={"q": "SELECT * FROM net"}).status_code == 422


def test_a_stream_configured_beforehand_keeps_its_settings_and_labels(service, own):
    name, chosen = f"net.bytes_recv:host.{own}", {"unit": "octets", "half_life": 3600, "labels": {"kind": "arrivals"}}
    before = service.http.put(f"/v1/streams/{name}", json=chosen).json()["settings"]
    assert "looks like a counter" in write_lines(service, f"net,host={own} bytes_recv=5i {T}")
    assert write_lines(service, f"net,host={own} bytes_recv=7i {T + 1}") is None
    assert (service.get(name)["settings"], service.get(name)["mean"]) == (before, 6)


def test_retries_count_once_in_a_stream_whose_samples_are_never_late(service, own):
    lines = [f"{own} seconds={i + 1} {T + i}" for i in range(4)]
    service.http.put(f"/v1/streams/{own}.seconds", json={"kind": "duration"})
    write_lines(service, *lines[:3])
    service.http.put(f"/v1/streams/{own}.seconds", json={"labels": {"site": "ams"}})
    assert write_lines(service, *lines).startswith("1 samples stored, 3 late")
    assert figures(service, f"{own}.seconds", "count", "mean") == (4, 2.5)


def test_a_deleted_stream_comes_back_with_the_next_request(service, own):
    name = f"interface.if_octets.rx:host.{own}:plugin_instance.eth0"
    for _ in range(2):
        reply = service.http.post("/v1/collectd", json=[value_list([10 * i], T + 10 * i, host=own) for i in range(3)])
        assert (reply.status_code, reply.json()["samples_stored"]) == (200, 3)
        assert figures(service, name, "count", "mean") == (2, 10)
        service.http.delete(f"/v1/streams/{name}")


def test_records_are_summed_once_in_a_stream_that_was_set_to(service, own):
    service.http.put(f"/v1/streams/{own}.bytes", json={"reading": "records", "interval": 10})
    lines = [f"{own} bytes=3i {T + i // 2}" for i in range(60)]
    for end in (30, 60, 60):
        write_lines(service, *lines[:end])
    assert figures(service, f"{own}.bytes", "min", "max") == (60, 60)


def test_the_speed_of_an_interface_goes_to_its_streams_old_and_new_but_not_over_a_users(service, own):
    def poll(time, fields, port="a"):
        write_lines(service, f"{own},port={port} {fields} {T + time}")

    def speeds():
        return [figures(service, f"{own}.{field}:port.a", "link_speed")[0] for field in ("ifHCInOctets", "ifOutOctets")]

    poll(0, "ifHCInOctets=1,ifInErrors=0,ifHighSpeed=0,ifSpeed=4294967295")
    poll(0, "ifHCInOctets=1", port="b")
    assert figures(service, f"{own}.ifHCInOctets:port.a", "link_speed") == (None,)
    poll(10, "ifHighSpeed=10000")
    poll(10, "ifOutOctets=1")
    assert speeds() == [1.25e9, 1.25e9]
    for other in ("ifHCInOctets:port.b", "ifInErrors:port.a"):
        assert figures(service, f"{own}.{other}", "link_speed") == (None,)
    service.http.put(f"/v1/streams/{own}.ifOutOctets:port.a", json={"link_speed": "10 Gbit/s"}).raise_for_status()
    poll(30, "ifHighSpeed=1000,ifSpeed=1000000000")
    poll(20, "ifHighSpeed=10000")  # from a backlog
    assert speeds() == [1.25e8, 1.25e9]
    service.http.put(f"/v1/streams/{own}.ifHCInOctets:port.a", json={"link_speed": None}).raise_for_status()
    poll(40, "ifHighSpeed=2500")
    assert speeds() == [None, 1.25e9]


def test_node_exporters_speed_is_set_in_the_streams_own_unit(service, own):
    service.http.put(f"/v1/streams/node_network_transmit_bytes_total:job.{own}", json={"unit": "kB"})
    names = ("speed_bytes", "receive_bytes_total", "transmit_bytes_total")
    remote_write(service, *(time_series(f"node_network_{name}", [(T, 1.25e8)], job=own) for name in names))
    found = [figures(service, f"node_network_{name}:job.{own}", "link_speed")[0] for name in names]
    assert found == [None, 1.25e8, 1.25e5]
