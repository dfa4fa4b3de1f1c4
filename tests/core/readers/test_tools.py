"""What monitoring tools export, each in the shape that the tool gives it."""

import io
import json

import numpy as np
import pytest

import traffictwin
from tests.catalogue import EPOCH
from tests.files import read, read_groups
from traffictwin.base.errors import AmbiguousError, BadInputError

START = int(EPOCH)
RX, TX = [700, 120, 950, 430, 610, 280], [30, 0, 80, 10, 60, 20]
TIMES = [START + 300 * n for n in range(6)]
RATE, BYTES = {"reading": "per_second"}, {"unit": "bytes"}


def rows(form, times=TIMES):
    fields = zip(times, RX, TX, strict=True)
    return "".join(form.format(t=t, m=f"{(t - START) // 60:02}", rx=rx, tx=tx) + "\n" for t, rx, tx in fields)


def records(make):
    return [make(n, TIMES[n], RX[n], TX[n]) for n in range(6)]


def vnstat(*names, timestamps=True):
    def entry(n, time, rx, tx):
        parts = {"date": {"year": 2026, "month": 3, "day": 14}, "time": {"hour": 10, "minute": 5 * n}}
        return {"id": n + 1, **parts, **({"timestamp": time} if timestamps else {}), "rx": rx, "tx": tx}

    months = [{"id": n, "date": {"year": 2026, "month": n}, "rx": 9000 * n, "tx": n} for n in (2, 3)]
    traffic = {"total": {"rx": 1, "tx": 2}, "fiveminute": records(entry), "month": months}
    return json.dumps({"vnstatversion": "2.9", "interfaces": [{"name": n, "traffic": traffic} for n in names]})


def rrd_archive(function, steps, values):
    cells = "".join(f"<!-- a time --> <row><v>{value:e}</v></row>\n" for value in values)
    return f"<rra><cf>{function}</cf><pdp_per_row>{steps}</pdp_per_row><database>{cells}</database></rra>"


IPERF_START = {"connected": [{"socket": 5}], "version": "iperf 3.12", "timestamp": {"timesecs": START}}
IPERF = records(lambda n, t, rx, tx: {"streams": [{"bytes": 1}], "sum": {"start": 300 * n, "bytes": rx, "omitted": 0}})
WARM_UP = {"streams": [{"bytes": 1}], "sum": {"start": 0, "bytes": 5, "omitted": True}}
IPERF_END = {"streams": [{"sender": {"bytes": 3090}}], "sum_sent": {"start": 0, "bytes": 3090}}
XPORT = (
    f"<xport><meta><start>{START}</start><step>300</step><legend><entry>in</entry><entry>out</entry></legend></meta>"
    f"<data>{rows('<row><v>{rx}</v><v>{tx}</v></row>')}</data></xport>"
)
SAR_HEADER = "\n2026-03-14 {}  IFACE  rxpck/s  txpck/s  rxkB/s\n"
SAR_ROWS = rows("2026-03-14 10:{m}:00  eth0  1.00  2.00  {rx}.00").splitlines(keepends=True)
PRTG = (
    '"Date Time","Traffic In (volume)","Traffic In (speed)(RAW)","Errors (speed)(RAW)"\n'
    + rows('"3/14/2026 10:{m}:00 AM - 11:00:00 AM","{rx} KByte","{rx}.0000","{rx}"')
    + '"Sums (of 6 values)","3,090 KByte","",""\n"Averages (of 6 values)","515 KByte","515","515"\n'
)

# Each with its query, and the settings that it implies.
POLLS = {
    "cacti": (
        'Title,"core - 10 Gbps"\n"Vertical Label","bits per second"\nStep,300\n""\nDate,Inbound\n'
        + rows("2026-03-14 10:{m}:00,{rx}"),
        {},
        RATE | {"unit": "bits"},
    ),
    "unit in a comment": ("# Uplink, in Mbit/s\ntime,in\n" + rows("{t},{rx}"), {}, RATE | {"unit": "Mbit"}),
    "speed in a title": ("Uplink speed\n\ntime,in\n" + rows("{t},{rx}"), {}, RATE),
    "a link's speed in a title": ("Uplink\nSpeed: 10 Gbit/s\n\ntime,in\n" + rows("{t},{rx}"), {}, {}),
    "another column's unit": ("time,in,out (Mbit/s)\n" + rows("{t},{rx},{tx}"), {"column": "in"}, {}),
    "per second in a header": ("time,in_per_sec\n" + rows("{t},{rx}"), {}, RATE),
    "a rate a minute": ("time,rate per minute\n" + rows("{t},{rx}"), {}, {}),
    "the user's reading": ("time,speed\n" + rows("{t},{rx}"), {"reading": "amount"}, {}),
    "prtg": (PRTG, {"column": "3"}, RATE | BYTES),
    "prtg errors": (PRTG, {"column": "4"}, RATE),
    "mrtg": (f"{START} 98765 4321\n" + rows("{t} {rx} {tx} 999 99"), {"column": "in"}, RATE | BYTES),
    "rrdtool fetch": ("      in   out\n\n" + rows("{t}: {rx:e} {tx:e}"), {"column": "in"}, RATE),
    "rrdtool xport": (f'<?xml version="1.0"?>\n{XPORT}', {"column": "in"}, RATE),
    "rrdtool dump": (
        f'<!DOCTYPE rrd SYSTEM "rrdtool.dtd">\n<rrd><step>300</step><lastupdate>{TIMES[-1] + 7}</lastupdate>'
        "<ds><name> in </name><type> COUNTER </type></ds>"
        f"{rrd_archive('MAX', 1, TX)}{rrd_archive('AVERAGE', 6, TX)}{rrd_archive('AVERAGE', 1, RX)}</rrd>",
        {},
        RATE,
    ),
    "rrdtool json with times": (
        json.dumps(
            {
                "about": "RRDtool graph JSON output",
                "meta": {"start": START, "step": 300, "legend": ["in"]},
                "data": records(lambda n, t, rx, tx: [str(t), rx]),
            }
        ),
        {},
        RATE,
    ),
    "start and step": (json.dumps({"start": "2026-03-14T10:00:00Z", "step": 300, "values": RX}), {}, {}),
    "start and step last": (json.dumps({"values": RX, "start": START, "step": 300}), {}, {}),
    "lists of pairs": (
        json.dumps({"a": [[START, 1]], "b": records(lambda n, t, rx, tx: [t, rx])}),
        {"column": "b.2"},
        {},
    ),
    "start and step in ms": (json.dumps({"start": 1000 * START, "step": 300_000, "data": RX}), {}, {}),
    "netdata": ("time,received,sent\n" + rows("{t},{tx},-{rx}"), {"column": "sent"}, RATE),
    "netdata saved again": ("Time;Received;Sent\n" + rows("{t};{tx};−{rx}"), {"column": "sent"}, RATE),
    "netdata json": (
        json.dumps({"labels": ["time", "received", "sent"], "data": records(lambda n, t, rx, tx: [t, tx, -rx])}),
        {"column": "sent"},
        RATE,
    ),
    "vnstat": (vnstat("eth0"), {"column": "fiveminute.rx"}, BYTES),
    "vnstat in parts": (vnstat("eth0", timestamps=False), {"column": "traffic.fiveminute.rx"}, BYTES),
    "times in parts": ("year,month,day,hour,minute,in\n" + rows("2026.0,3,14,10,{m},{rx}"), {}, {}),
    "a date and an hour": ("date,hour,minute,in\n" + rows("2026-03-14,10,{m},{rx}"), {}, {}),
    "iperf3": (
        json.dumps({"start": IPERF_START, "intervals": [WARM_UP, *IPERF], "end": IPERF_END}, indent=1),
        {"column": "sum.bytes"},
        BYTES,
    ),
    "iperf3 stream": (
        "\n".join(json.dumps({"event": "e", "data": data}) for data in [IPERF_START, *IPERF, IPERF_END]),
        {"column": "sum.bytes"},
        BYTES,
    ),
    "sar": (
        "Linux 6.1.0 (web) \t03/14/26 \t_x86_64_\t(2 CPU)\n\n2026-03-14 09:50:00  LINUX RESTART\t(2 CPU)\n"
        + "".join([SAR_HEADER.format("09:55:00"), *SAR_ROWS[:3], SAR_HEADER.format("10:10:00"), *SAR_ROWS[3:]]),
        {"column": "rxkB/s"},
        RATE | {"unit": "KiB"},
    ),
    "cloudwatch": (
        json.dumps({"Datapoints": records(lambda n, t, rx, tx: {"Unit": "Bytes/Second", "Timestamp": t, "Mean": rx})}),
        {},
        RATE | BYTES,
    ),
    "quoted between spaces": ('time  "bytes in"  note\n' + rows('{t} {rx} "a b"'), {"column": "bytes in"}, BYTES),
    "a long table's metric": ("time,metric,value\n" + rows("{t},rx_bytes_per_sec,{rx}"), {}, RATE | BYTES),
    "no data": ("time,in,state\n" + rows("{t},{rx},up") + f"{START + 1800},0,No data\n", {}, {}),
}


@pytest.mark.parametrize("case", POLLS)
def test_each_tools_samples_and_their_meaning_are_found(case):
    body, query, implied = POLLS[case]
    reading = read(body, **query)
    assert (reading.chunk.values.tolist(), reading.chunk.times.tolist(), reading.meaning.implied) == (
        RX,
        TIMES,
        implied,
    )


ISO, CLF, GET = "2026-03-14T10:{m}:00.000Z", "14/Mar/2026:10:{m}:00", '"GET /a b HTTP/1.1"'
FLOW = "2 123456789012 eni-1 192.0.2.1 192.0.2.2 1 2 6 9 {rx} {t} {t}+{tx} ACCEPT OK"
FLOWS = "".join(
    FLOW.replace("{t}+{tx}", str(t + tx)).format(t=t, rx=rx) + "\n" for t, rx, tx in zip(TIMES, RX, TX, strict=True)
)
FLOWS += f"2 123456789012 eni-2 - - - - - - - {START} {START + 60} - SKIPDATA\n"
LOGS = {
    "haproxy": (rows(f"Mar 14 10:00:00 lb haproxy[7]: ::1:4 [{CLF}.000] w~ p/s 0/0/1/2/{{tx}} 200 +{{rx}} - -"), "ms"),
    "haproxy-tcp": (rows(f"192.0.2.1:4 [{CLF}.000] db p/s 0/1/{{tx}} {{rx}} -- 1/1/1/1/0 0/0"), "ms"),
    "aws-elb": (rows(f"h2 {ISO} app/a/1 192.0.2.1:4 192.0.2.2:80 0 {{tx}} 0 200 200 55 {{rx}} {GET}"), "seconds"),
    "aws-elb classic": (rows(f"{ISO} lb 192.0.2.1:4 192.0.2.2:80 0 {{tx}} 0 - - 55 {{rx}} {GET}"), "seconds"),
    "aws-nlb": (rows(f"tls 2.0 {ISO} net/a/1 g3 192.0.2.1:4 192.0.2.2:443 {{tx}} 2 55 {{rx}} - -"), "ms"),
    "aws-s3": (rows(f"{'a' * 64} b [{CLF} +0000] 192.0.2.1 - 3E REST.GET k {GET} 200 - {{rx}} 9 {{tx}} 1"), "ms"),
    "squid": (rows("{t}.000 {tx:6} 192.0.2.1 TCP_MISS/200 {rx} GET http://a/ - DIRECT/192.0.2.2 text/html"), "ms"),
    "envoy": (rows(f'[{ISO}] {GET} 200 - 55 {{rx}} {{tx}} 1 "192.0.2.1" "curl"'), "ms"),
    "access-log": (rows(f'192.0.2.1 - - [{CLF} +0000] {GET} 200 {{rx}} "-" "a rt=1" rt="{{tx}}" ua="x"'), "seconds"),
    "aws-vpc": (FLOWS, "seconds"),
    "aws-vpc with a header": (
        "version a i srcaddr d sp dp p packets bytes start end action log-status\n" + FLOWS,
        "seconds",
    ),
}


@pytest.mark.parametrize("case", LOGS)
def test_each_log_gives_its_sizes_durations_and_arrivals(case):
    body, unit = LOGS[case]
    sizes, durations, events = (read(body, kind=kind) for kind in ("size", "duration", "arrivals"))
    assert (sizes.format, sizes.chunk.values.tolist(), sizes.meaning.implied) == (case.split()[0], RX, BYTES)
    assert (durations.chunk.values.tolist(), durations.meaning.implied) == (TX, {"unit": unit})
    assert events.chunk.events.seconds.tolist() == TIMES
    assert events.chunk.events.clients.all()


def test_a_logs_fields_can_still_be_given_by_number():
    assert read(LOGS["squid"][0], kind="size", column="2").chunk.values.tolist() == TX


def test_the_last_field_of_an_access_log_may_be_quoted_but_is_not_the_browser():
    line = f'192.0.2.1 - - [{CLF} +0000] {GET} 200 5 "-" "Agent 3"'
    assert read(rows(line + ' "{tx}"'), kind="duration", column="extra").chunk.values.tolist() == TX
    with pytest.raises(BadInputError, match=r"Nothing can be learnt from extra\. Of the rows, 6 have no value"):
        read(rows(line), kind="duration", column="extra")


IPERF_TEXT = (
    "Connecting to host a, port 5201\n[ ID] Interval Transfer Bitrate\n"
    + "".join(f"[  5]   {n}.00-{n + 1}.00   sec  {rx} KBytes  8.5 Mbits/sec    0\n" for n, rx in enumerate(RX))
    + "[  5]   0.00-6.00   sec  3.02 MBytes  4.2 Mbits/sec    0    sender\n\niperf Done.\n"
)


@pytest.mark.parametrize(
    ("body", "column", "size"),
    [(PRTG, "2", 1024), (IPERF_TEXT, "transfer", 1024), ("time,in\n" + rows("{t},{rx} KByte"), "in", 1000)],
)
def test_the_reply_says_what_a_kbyte_was_taken_for(body, column, size):
    reading = read(body, column=column)
    assert reading.chunk.values.tolist() == [size * rx for rx in RX]
    assert f"taken as {size:,} bytes" in " ".join(reading.meaning.warnings)


K6 = "metric_name,timestamp,metric_value,url\n" + rows("data_received,{t},{rx},/a\nhttp_req_duration,{t},{tx},/a")
K6_JSON = '{"type":"Metric","data":{"name":"vus"},"metric":"vus"}\n' + rows(
    '{{"metric":"a","data":{{"time":{t},"value":{rx}}}}}\n{{"metric":"b","data":{{"time":{t},"value":{tx}}}}}'
)


@pytest.mark.parametrize(
    ("body", "query", "choice"),
    [
        (K6, {"kind": "duration"}, "metric_name"),
        (K6, {"kind": "arrivals"}, "metric_name"),
        (K6, {"reading": "records"}, "metric_name"),
        (K6, {"kind": "size", "split_by": "url"}, "url,metric_name"),
        (K6.replace("metric_name", "name"), {"kind": "size"}, "name"),
        (K6_JSON, {"kind": "size"}, "metric"),
        (vnstat("eth0", "eth1"), {"column": "fiveminute.rx"}, "name"),
    ],
)
def test_different_series_in_one_table_are_not_pooled(body, query, choice):
    with pytest.raises(AmbiguousError) as refusal:
        read_groups(body, **query)
    assert (refusal.value.parameter, refusal.value.choices) == ("split_by", [choice])
    assert [len(part.chunk) for part in read_groups(body, **query | {"split_by": choice}).values()] == [6, 6]


@pytest.mark.parametrize("query", [{}, {"column": "rx"}])
def test_several_lists_are_offered_as_choices(query):
    with pytest.raises(AmbiguousError) as refusal:
        read(vnstat("eth0"), **query)
    assert (refusal.value.parameter, refusal.value.choices[0]) == ("column", "traffic.fiveminute.rx")
    assert read(vnstat("eth0", timestamps=False), column="month.rx").chunk.values.tolist() == [18_000, 27_000]


def test_a_direction_below_the_axis_is_turned_over_by_itself():
    wide, long = "time,in,out\n" + rows("{t},{rx},-{tx}"), "time,way,n\n" + rows("{t},in,{rx}\n{t},out,-{tx}")
    assert read(wide, column="in,out").chunk.values.tolist() == np.add(RX, TX).tolist()
    inward, outward = read_groups(long, split_by="way").values()
    assert (inward.meaning.warnings, outward.chunk.values.tolist()) == ([], TX)
    assert "below its axis" in outward.meaning.warnings[0]


@pytest.mark.parametrize("values", [[0, -1, -1], [5, -2, -3], [0, 0, -7]])
def test_other_negative_values_stay_to_be_rejected(values):
    assert read("time,n\n" + "".join(f"{n},{v}\n" for n, v in enumerate(values))).chunk.values.tolist() == values


def series(steps):
    return "time,n\n" + "".join(f"{START + t},{n % 7}\n" for n, t in enumerate(np.cumsum([0, *steps])))


def test_only_the_finest_run_is_learnt_unless_an_interval_is_given():
    body = series([7200] * 9 + [1800] * 9 + [600] + [300] * 11 + [137])
    reading = read(body)
    assert (len(reading.chunk), "19 older ones are up to 7200 s" in reading.meaning.warnings[0]) == (13, True)
    assert len(read(body, interval=300).chunk) == 32


@pytest.mark.parametrize(
    "steps", [[600, 1500, 900, 2400] + [300] * 20, [300] * 20 + [900] * 20, [300] * 500 + [60] * 9]
)
def test_missed_polls_and_changes_of_pace_keep_their_rows(steps):
    assert len(read(series(steps)).chunk) == len(steps) + 1


STEPS = np.random.default_rng(0).integers(900_000_000, 1_100_000_000, 80)


def counter(name, readings):
    return f"time,{name}\n" + "".join(f"{START + 300 * n},{value}\n" for n, value in enumerate(readings))


@pytest.mark.parametrize(("name", "count"), [("ifInOctets", 8), ("If In Octets", 8), ("port 3", 80)])
def test_a_counter_is_known_by_its_name_or_its_values(name, count):
    with pytest.warns(UserWarning, match="was read as a counter"):
        summary = traffictwin.read(io.StringIO(counter(name, STEPS[:count].cumsum() % 2**32))).summary()
    assert summary.mean == pytest.approx(STEPS[1:count].mean())


def test_the_values_overrule_a_counters_name():
    assert read(counter("ifHCInOctets", STEPS // 1000)).meaning.implied == BYTES


@pytest.mark.filterwarnings("ignore:.*")
def test_a_64_bit_counter_that_falls_was_reset_however_like_a_wrap_it_is():
    readings = STEPS[:8].cumsum() % 2**32
    wide, narrow = (traffictwin.read(io.StringIO(counter(name, readings))) for name in ("ifHCInOctets", "ifInOctets"))
    assert (wide.summary().missing, narrow.summary().missing) == (1, 0)


@pytest.mark.parametrize(
    ("body", "query"),
    [
        (counter("ifInOctets", STEPS.cumsum()), {"reading": "amount"}),
        (json.dumps(STEPS.cumsum().tolist()), {}),
        (STEPS.cumsum().astype(float).tobytes(), {}),
    ],
    ids=["chosen reading", "json", "float64"],
)
def test_chunks_and_a_chosen_reading_only_get_a_warning_of_a_counter(body, query):
    meaning = read(body, binary=True, **query).meaning
    assert ("reading" in meaning.implied, "reading=counter" in meaning.warnings[0]) == (False, True)
    with pytest.warns(UserWarning, match="look like a counter's"):
        stream = traffictwin.read(io.BytesIO(body.encode() if isinstance(body, str) else body), **query)
    assert stream.settings.reading == "amount"


@pytest.mark.parametrize(
    ("header", "speeds", "query", "speed", "warning"),
    [
        ("bytes,ifSpeed", "8000", {}, 1000, ""),
        ("kbit/s,ifSpeed,ifHighSpeed", "4294967295,10000", {}, 1e7, ""),
        ("bits,Link speed", "1 Gbps", {}, 1e9, ""),
        ("IFINOCTETS,ifHighSpeed", '"1,000"', {}, 1.25e8, ""),
        ("bytes,Port speed", "1G-full", {}, None, ""),
        ("bytes,ifSpeed", "0", {}, None, ""),
        ("bytes,ifSpeed", "8", {}, None, "often faster"),
        ("in,ifSpeed", "8000", {}, None, "unit="),
        ("bytes,ifSpeed", "8000", {"link_speed": 50}, None, "keeps its own"),
    ],
)
def test_a_column_gives_the_links_speed(header, speeds, query, speed, warning):
    meaning = read(f"time,{header}\n" + rows("{t},{rx}," + speeds), **query).meaning
    assert meaning.implied.get("link_speed") == speed
    assert warning in meaning.warnings[0] if warning else not meaning.warnings


def test_the_library_learns_each_column_of_each_group():
    table = "time,port,rx_bytes,tx_bytes,ifHighSpeed\n" + rows("{t},a,{rx},{tx},8\n{t},b,{tx},{rx},80")
    streams = traffictwin.read_streams(io.StringIO(table), columns=["rx_bytes", 4], split_by="port", keep=0)
    assert {name: (stream.summary().max, stream.settings.link_speed) for name, stream in streams.items()} == {
        "a,rx_bytes": (950, 1e6),
        "b,rx_bytes": (80, 1e7),
        "a,tx_bytes": (80, 1e6),
        "b,tx_bytes": (950, 1e7),
    }
    assert streams["b,tx_bytes"].settings.labels == {"port": "b", "column": "tx_bytes"}


@pytest.mark.parametrize(
    ("body", "query", "cause"),
    [
        ("time,in\n" + rows("{t},NaN"), {}, "6 have no value"),
        (
            "time,in,out\n" + rows("{t},,{tx}") + f"{START + 1800},x,1\n",
            {"column": "in"},
            "line 8: 'x' is not a number",
        ),
        (FLOWS.splitlines()[-1], {"kind": "duration"}, "1 say that there is no data"),
        ("time,in,out\n" + rows("{t},{rx},{tx}"), {"column": "in", "columns": "in,out"}, "not both"),
        ('<!DOCTYPE xport [<!ENTITY a "1">]>' + XPORT.replace("700", "&a;"), {}, "not as rrdtool"),
        (POLLS["cacti"][0].partition("2026")[0], {}, "no rows"),
        (XPORT[:-20], {}, "XML data is damaged"),
    ],
)
def test_a_file_that_gives_nothing_is_refused_with_the_cause(body, query, cause):
    with pytest.raises(BadInputError, match=cause):
        read_groups(body, **query)


FILES = {name: case[0] for name, case in (POLLS | LOGS).items()} | {
    "iperf3 text": IPERF_TEXT,
    "k6": K6,
    "k6 json": K6_JSON,
}
