"""Logs, flow tables and captures: the stream's kind decides what is read of each record."""

import gzip
import json
import struct
import subprocess

import numpy as np
import pytest

from tests.catalogue import EPOCH
from tests.files import frame, pcap, pcapng, read, read_groups, screened
from traffictwin import BadInputError
from traffictwin.base.errors import AmbiguousError
from traffictwin.stream.events import client_hashes

# Seconds after EPOCH, bytes, seconds of duration, packets, and the last byte of the client's address.
RECORDS = [(1, 400, 0.25, 4, 1), (4, 90, 2.5, 1, 2), (2, 7000, 12.0, 9, 1)]


def each(form):
    def fields(start, size, duration, packets, client):
        begun, ended = (f"2026-03-14T10:00:{seconds:06.3f}" for seconds in (start, start + duration))
        return {"t": EPOCH + start, "s": start, "a": begun, "z": ended, "b": size, "d": duration, "p": packets,
                "c": f"192.0.2.{client}", "rest": size - 40, "e": start + duration}  # fmt: skip

    return "".join(form.format(**fields(*record)) + "\n" for record in RECORDS)


def captured(ticks):
    return [(int(EPOCH + s) * ticks, b, frame(bytes([192, 0, 2, c]), b)) for s, b, _, _, c in RECORDS]


FLOWS = {
    "zeek": "#separator \\x09\n#path\tconn\n#fields\tts\tuid\tid.orig_h\tduration\torig_bytes\torig_pkts\torig_ip_bytes"
    "\tresp_pkts\tresp_ip_bytes\n#types\ttime\tstring\taddr\tinterval\tcount\tcount\tcount\tcount\tcount\n"
    + each("{t}\tC1\t{c}\t{d}\t1\t{p}\t40\t-\t{rest}")
    + "#close\t2026-03-14-11-00-00\n",
    "zeek json": each(
        '{{"ts":{t},"id.orig_h":"{c}","duration":{d},"orig_pkts":{p},"orig_ip_bytes":40,"resp_ip_bytes":{rest}}}'
    ),
    "nfdump 1.7.1": "ts,te,td,sa,ipkt,ibyt,opkt,obyt\n"
    + each("{a},{z},{d:8.3f},{c},{p:6},{b:8},0,0")
    + "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n3,7490,14,1,1,1\n",
    "nfdump 1.7.5": "firstSeen,duration,proto,srcAddr,packets,bytes,flows\n" + each("{a},{d},6,{c},{p},{b},1"),
    "nfdump json": "["
    + each('{{\n"first":"{a}",\n"last":"{z}",\n"in_packets":{p},\n"in_bytes":{b},\n"src4_addr":"{c}"\n}},')[:-2]
    + "]",
}
EVENTS = {
    "access-log common": each('{c} - - [14/Mar/2026:11:00:{s:02} +0100] "GET /a "b" HTTP/1.0" 200 {b}'),
    "access-log combined": each(
        'www.example:443 {c} - u [14/Mar/2026:10:00:{s:02} +0000] "GET /\\" 200 1 x" 200 {b} "-" "A/1 (x; y)" rt={d}'
    ),
    "tshark": "frame.time_epoch\tframe.len\tip.src\n" + each("{t:.9f}\t{b}\t{c}"),
    "tshark wireshark": '"No.","Time","Source","Protocol","Length","Info"\n'
    + each('"1","{a}","{c}","TCP","{b}","443 → 5000 [ACK] Seq=1; Len=0"'),
    "tshark json": json.dumps(
        [
            {"_source": {"layers": {"frame.time_epoch": [str(EPOCH + s)], "frame.len": [str(b)], "ip.src": [str(c)]}}}
            for s, b, _, _, c in RECORDS
        ]
    ),
    "pcap": pcap(captured(10**6)),
    "pcap big-endian nanoseconds": pcap(captured(10**9), ">", 10**9),
    "pcap gzipped": gzip.compress(pcap(captured(10**6)), mtime=0),
    "pcapng": pcapng([{}], [(0, *packet) for packet in captured(10**6)]),
}
FILES = FLOWS | EVENTS


@pytest.mark.parametrize("case", FILES)
def test_times_sizes_and_clients(case):
    reading = read(FILES[case], binary=True, kind="arrivals")
    events = reading.chunk.screened(EPOCH).samples
    assert reading.format == case.split()[0]
    assert ((events.times - EPOCH).tolist(), events.sizes.tolist()) == ([1, 2, 4], [400, 7000, 90])
    assert events.clients[0] == events.clients[1] != events.clients[2]
    assert screened(FILES[case], kind="size").samples.values.tolist() == [400, 7000, 90]


@pytest.mark.parametrize("case", FILES)
def test_a_rate_sums_bytes_or_counts_what_its_unit_names(case):
    reading = read(FILES[case])
    assert reading.chunk.values.tolist() == [400, 90, 7000]
    assert reading.meaning.required == {"unit": "bytes", "reading": "records"}
    assert read(FILES[case], column="").chunk.values.tolist() == [1, 1, 1]
    assert read(FILES[case], unit="packets").chunk.values.tolist() == ([4, 1, 9] if case in FLOWS else [1, 1, 1])
    assert read(FILES[case], unit="bits").chunk.values.tolist() == [3200, 720, 56_000]


@pytest.mark.parametrize(
    "body",
    [
        *FLOWS.values(),
        "start,end,bytes\n" + each("{s},{e},{b}"),
        "Start Time;End Time;Bytes\n" + each("{a};{z};{b}"),
        "start,end,Flow Duration,bytes\n" + each("{s},99,{d},{b}"),
    ],
)
def test_a_duration_is_its_column_or_else_end_minus_start(body):
    assert screened(body, kind="duration").samples.values.tolist() == [0.25, 12, 2.5]


@pytest.mark.parametrize(
    ("header", "unit", "seconds"),
    [
        ("#Software: IIS\n#Fields: date time sc-win32-status time-taken", "ms", 0.25),
        ("#Version: 1.0\n#Fields: date time x-edge-location time-taken", "seconds", 250),
        ("Date, Time, Total Fwd Packets, Flow Duration", "us", 0.00025),
        ("Date,Time,Tot Fwd Pkts,Flow Duration", "us", 0.00025),
    ],
)
def test_a_duration_has_the_unit_that_its_writer_uses(header, unit, seconds):
    body = header + "\n2026-03-14 10:00:00 0 250\n".replace(" ", "," if "," in header else " ")
    reading = read(body, kind="duration")
    assert (reading.chunk.values, reading.meaning.required, reading.meaning.warnings) == (250, {"unit": unit}, [])
    assert read(body, kind="duration", unit=unit).chunk.values == 250
    assert read(body, kind="duration", unit="seconds").chunk.values == pytest.approx(seconds)


@pytest.mark.parametrize("name", ["time-taken", "flow_duration"])
def test_such_a_duration_from_an_unknown_writer_is_pointed_out(name):
    assert "unit=" in read(f"{name}\n250\n", kind="duration").meaning.warnings[0]
    assert not read(f"{name}\n250\n", kind="duration", unit="ms").meaning.warnings


def test_an_access_log_has_durations_only_if_it_is_told_where():
    with pytest.raises(AmbiguousError, match=r"no durations.*extra"):
        read(EVENTS["access-log combined"].replace("rt=", ""), kind="duration")
    assert read(EVENTS["access-log combined"], kind="duration", column="extra").chunk.values.tolist() == [0.25, 2.5, 12]


def test_a_dash_is_no_bytes_in_an_access_log_and_unknown_in_zeek():
    assert read(EVENTS["access-log common"].replace(" 90", " -"), kind="size").chunk.values[1] == 0
    assert np.isnan(read(FLOWS["zeek"].replace("2.5\t", "-\t"), kind="duration").chunk.values[1])


@pytest.mark.parametrize("beside", ["frame.time_relative", "frame.number"])
def test_a_tunnelled_packet_has_the_length_of_its_outer_header(beside):
    body = f"{beside}\tip.len\n1\t120,100\n2\t60\n"
    assert read(body, kind="size", column="ip.len").chunk.values.tolist() == [120, 60]


def test_a_stray_line_in_a_log_is_named():
    found = screened(EVENTS["access-log common"].replace("\n", "\nrestarting\n", 1), kind="size")
    assert (found.problems, len(found.samples)) == (["line 2: it is not like the log's other lines"], 3)


def test_flows_longer_than_the_interval_are_pointed_out():
    assert "95% of the traffic" in read(FLOWS["zeek"]).meaning.warnings[0]
    assert not read(FLOWS["zeek"], interval=60).meaning.warnings


def test_unnamed_packets_are_summed_if_there_is_an_interval_and_else_asked_about():
    times = EPOCH + np.cumsum(np.random.default_rng(0).exponential(0.1, 200))
    body = "".join(f"{time:.9f}\t{60 + n % 7}\n" for n, time in enumerate(times))
    assert read(body, interval=1).meaning.suggested == {"reading": "records"}
    with pytest.raises(AmbiguousError, match="uneven times"):
        read(body)
    assert read(body, kind="arrivals").chunk.events.sizes[:2].tolist() == [60, 61]


def test_polls_that_are_skipped_or_repeated_are_not_records():
    polls = np.repeat(np.flatnonzero(np.random.default_rng(0).random(200) < 0.5), 2)
    body = "".join(f"{EPOCH + 60 * poll + poll % 3},{poll % 7}\n" for poll in polls)
    assert not read(body).meaning.suggested
    assert not read(body, interval=60).meaning.suggested


def mixed_resolutions(order):
    second, v4, v6 = int(EPOCH), bytes([192, 0, 2, 9]), bytes.fromhex("20010db8" + "00" * 11 + "07")
    interfaces = [{2: b"eth0"}, {2: b"eth1", 9: b"\x09"}, {9: b"\x8a", 14: struct.pack(f"{order}q", second)}]
    packets = [
        (0, second * 10**6 + 250, 1514, frame(v4, 1514)),
        (1, second * 10**9 + 1_500_000_250, 9000, frame(v6, 9000)),
        (2, 2 * 1024 + 512, 68, frame(v4, 68, vlan=True)),
        (0, (second + 3) * 10**6, 60, bytes(12) + b"\x08\x06" + bytes(28)),
    ]
    return pcapng(interfaces, packets, order)


@pytest.mark.parametrize(
    "body", [mixed_resolutions("<") + mixed_resolutions(">"), pcap(captured(10**9), ">", 10**9)], ids=["pcapng", "pcap"]
)
def test_a_capture_reads_as_tshark_reads_it(body, program, tmp_path):
    (tmp_path / "capture").write_bytes(body)
    fields = [word for field in ("frame.time_epoch", "frame.len", "ip.src", "ipv6.src") for word in ("-e", field)]
    command = [program("tshark"), "-nr", tmp_path / "capture", "-T", "fields", "-E", "header=y", *fields]
    printed = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    ours, theirs = (read(file, kind="arrivals").chunk.events for file in (body, printed))
    np.testing.assert_allclose(ours.times, theirs.times, rtol=0, atol=5e-7)
    nanoseconds = [int(line.split()[0].replace(b".", b"")) for line in printed.splitlines()[1:]]
    for events in (ours, theirs):
        assert (np.rint(events.times * 1e6).astype(int) * 1000 + events.residuals).tolist() == nanoseconds
    assert (ours.sizes.tolist(), ours.clients.tolist()) == (theirs.sizes.tolist(), theirs.clients.tolist())


# The link type, and the bytes before the IP header. The fields are IP's EtherType and its number in PPP.
LINKS = {
    "ppp": (9, "00{1}"),
    "ppp framed": (9, "ff03 00{1}"),
    "ppp compressed": (9, "{1}"),
    "ppp in hdlc": (50, "ff03 00{1}"),
    "cisco hdlc as ppp": (50, "0f00 {0}"),
    "cisco hdlc": (104, "0f00 {0}"),
    "pppoe": (51, "1100 0001 0058 00{1}"),
    "pppoe in a vlan": (1, "00" * 12 + "8100 0007 8864 1100 0001 0058 00{1}"),
    "mpls": (1, "00" * 12 + "8847 00064040 000c8140"),
    "mpls in ppp": (9, "ff03 0281 000c8140"),
    "cooked with a vlan": (113, "0000 0001 0006" + "00" * 8 + "8100 0007 {0}"),
}


def two_sources(link, header):
    sources = {("0800", "21"): bytes([192, 0, 2, 9]), ("86dd", "57"): bytes.fromhex("20010db8" + "00" * 11 + "07")}
    frames = [bytes.fromhex(header.format(*kind)) + frame(source, 100)[14:] for kind, source in sources.items()]
    return pcap([(int(EPOCH + n) * 10**6, 200, data) for n, data in enumerate(frames)], link=link)


@pytest.mark.parametrize("case", LINKS)
def test_clients_are_found_past_a_links_headers(case):
    reading = read(two_sources(*LINKS[case]), kind="arrivals")
    assert reading.chunk.events.clients.tolist() == client_hashes(["192.0.2.9", "2001:db8::7"]).tolist()
    assert not reading.meaning.warnings


def test_a_capture_without_clients_is_pointed_out():
    wireless = two_sources(105, "00" * 32)
    assert "100% of the packets have no client" in read(wireless, kind="arrivals").meaning.warnings[0]
    assert not read(wireless, kind="arrivals", client_column="").meaning.warnings


def test_a_captures_interfaces_are_merged_with_a_warning_or_split():
    assert "split_by=interface" in read(mixed_resolutions("<")).meaning.warnings[0]
    groups = read_groups(mixed_resolutions("<"), split_by="interface")
    assert {group[0][1]: len(reading.chunk) for group, reading in groups.items()} == {"eth0": 2, "eth1": 1, "2": 1}


@pytest.mark.parametrize("case", ["pcap", "pcapng"])
def test_a_capture_cut_short_keeps_its_whole_packets(case):
    reading = read(EVENTS[case][:-5], kind="size")
    assert (reading.chunk.values.tolist(), "cut short" in reading.meaning.warnings[0]) == ([400, 90], True)


@pytest.mark.parametrize(
    ("body", "query", "cause"),
    [
        (EVENTS["pcap"] * 2, {}, "mergecap"),
        (EVENTS["pcap"][:24], {}, "no whole packets"),
        (pcapng([], [(0, 1, 60, b"")]), {}, "names no interface"),
        (EVENTS["pcap"], {"reading": "counter"}, "reading=records"),
        (EVENTS["pcap"], {"kind": "duration"}, "no durations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_capture_cannot_give_is_refused(body, query, cause):
    with pytest.raises(BadInputError, match=cause):
        read(body, **query)
