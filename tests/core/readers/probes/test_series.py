import itertools
import re

import pytest

from traffictwin.readers.probes.series import ProbeSeries, sorted_labels


def series(*metric, **labels):
    return ProbeSeries(metric, sorted_labels(labels.items()))


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (series("up"), "up"),
        (series("job:bytes:rate5m", job="a"), "job:bytes:rate5m:job.a"),
        (series("x_total", job="node", instance="10.0.0.1:9100", gone=""), "x_total:instance.10.0.0.1:9100:job.node"),
        (series("net", "bytes_recv", interface="eth0.7", host="a-1"), "net.bytes_recv:host.a-1:interface.eth0.7"),
        (series("interface", "ifHCInOctets", ifName="Gi0/1"), "interface.ifHCInOctets:ifName.Gi0_1--7umlqsff6h6nl65k"),
    ],
)
def test_names_are_readable_and_never_change(given, name):
    assert given.stream_name == name


def test_series_made_of_the_separators_themselves_do_not_share_a_name():
    texts = ["".join(signs) for size in (1, 2, 3) for signs in itertools.product("a.:_/", repeat=size)]
    texts += ["a:a.a", "a.a:a", "a:a.a:b.a", "a:b.a"]
    every = {ProbeSeries((text,), ()) for text in texts}
    for first, second in itertools.product(texts, repeat=2):
        every |= {
            ProbeSeries((first, second), ()),
            ProbeSeries((first,), (("a", second),)),
            ProbeSeries(("a",), ((first, second),)),
            ProbeSeries(("a",), (("a", first), ("b", second))),
        }
    names = {each.stream_name for each in every}
    assert len(names) == len(every)
    assert all(re.fullmatch(r"[A-Za-z0-9_.:-]{1,200}", name) for name in names)


def test_a_series_cannot_take_the_hashed_name_of_another():
    hashed = series("m", port="a/b").stream_name
    assert series("m", port=hashed.removeprefix("m:port.")).stream_name != hashed


def test_series_that_differ_beyond_the_cut_differ_in_name():
    first, second = (series("m", path="x" * 300 + end).stream_name for end in "ab")
    assert (len(first), first[:180]) == (200, second[:180])
    assert first != second


def test_labels_are_fitted_to_the_limits_and_the_origin_is_kept():
    labels = {f"a{i:02}": "v" for i in range(40)} | {"A b": "é" * 300, "A" * 150: "\udcff", "job": "node"}
    fitted = series("m", **labels).settings().labels
    assert (len(fitted), fitted["job"], fitted["A_b"], fitted["A" * 100]) == (32, "node", "é" * 200, "?")


@pytest.mark.parametrize(
    ("metric", "reading", "unit"),
    [
        ("node_network_receive_bytes_total", "counter", "bytes"),
        ("node_network_transmit_packets_total", "counter", "packets"),
        ("node_netstat_IpExt_InOctets", "counter", "bytes"),
        ("node_netstat_Tcp_CurrEstab", "amount", None),
        ("node_memory_MemTotal_bytes", "amount", "bytes"),
        ("ifHCInOctets", "counter", "bytes"),
        ("ifHCOutUcastPkts", "counter", "packets"),
        ("ifHighSpeed", "amount", None),
        ("http_requests_total", "counter", "requests"),
        ("http_requests_rate_limited_total", "counter", "requests"),
        ("http_response_size_bytes_sum", "counter", "bytes"),
        ("http_response_size_bytes_count", "counter", None),
        ("speed_bytes_per_second_bucket", "counter", None),
        ("instance:node_network_receive_bytes:rate5m", "per_second", "bytes"),
        ("job:http_requests_total:rate1m", "per_second", "requests"),
        ("uplink_bits_per_second", "per_second", "bits"),
        ("uplink_bps", "per_second", "bits"),
        ("uplink_Bps", "per_second", "bytes"),
        ("uplink_mbps", "per_second", "Mbit"),
        ("cache_hit_rate", "amount", None),
        ("sent_kilobytes_total", "counter", None),
        ("net bytes_recv", "counter", "bytes"),
        ("net drop_in", "counter", None),
        ("net tcp_outsegs", "counter", None),
        ("net tcp_currestab", "amount", None),
        ("net speed", "amount", None),
        ("net bytes_recv_rate", "per_second", "bytes"),
        ("net bytes_recv_diff", "amount", "bytes"),
        ("nstat IpExtInOctets", "counter", "bytes"),
        ("snmp ifHCInOctets", "counter", "bytes"),
        ("interface ifOutQLen", "amount", None),
        ("ifcounters state/counters/in_octets", "counter", "bytes"),
        ("docker_container_net rx_bytes", "counter", "bytes"),
        ("apache TotalkBytes", "counter", None),
        ("win_net Bytes_Received_persec", "per_second", "bytes"),
        ("prometheus http_requests_total", "counter", "requests"),
        ("http_requests_total counter", "counter", "requests"),
        ("mem swap_total", "amount", None),
        ("access_log bytes_sent", "amount", "bytes"),
    ],
)
def test_a_metrics_name_gives_its_reading_and_unit(metric, reading, unit):
    settings = series(*metric.split()).settings()
    assert (settings.reading, settings.unit) == (reading, unit)


def test_the_senders_word_counts_for_more_than_the_name():
    assert ProbeSeries(("queue_count",), (), counter=False).settings().reading == "amount"
    assert ProbeSeries(("octets_in",), (), counter=True).settings().reading == "counter"


def test_a_counter_that_is_named_as_64_bit_never_wraps():
    assert [ProbeSeries((name,), ()).settings().wraps for name in ("ifHCInOctets", "ifInOctets")] == [False, True]
