import itertools

import pytest

from traffictwin.base.units import parse_unit
from traffictwin.stream.settings import is_per_second

pytestmark = pytest.mark.slow

CASES = [
    ({"unit": "bytes", "interval": 60}, 75e6, "10 Mbit/s"),
    ({"unit": "octets", "interval": 60, "reading": "counter"}, 75e6, "10 Mbit/s"),
    ({"unit": "bytes", "interval": 60, "reading": "per_second"}, 125e6, "1 Gbit/s"),
    ({"unit": "bits", "interval": 0.01}, 2500, "250 kbit/s"),
    ({"unit": "Mbps", "interval": 300}, 1500, "1.5 Gbit/s"),
    ({"unit": "MB/s", "interval": 300}, 1, "8 Mbit/s"),
    ({"unit": "KiB"}, 1000, "8.19 Mbit/s"),
    ({"unit": "bits"}, 999_900, "1 Mbit/s"),
    ({"unit": "packets", "interval": 10}, 12_340, "1,230 packets/s"),
    ({"unit": "pps", "interval": 10}, 50, "50 packets/s"),
    ({"unit": "kpps", "interval": 10}, 2500, "2.5 million packets/s"),
    ({"unit": "mpps", "interval": 10}, 2.5, "2.5 million packets/s"),
    ({"unit": "MBPS", "interval": 10}, 5, "5 Mbit/s"),
    ({"unit": "MBps", "interval": 10}, 5, "40 Mbit/s"),
    ({"unit": "Mbit/s", "interval": 10, "reading": "counter"}, 50, "5 Mbit/s"),
    ({"unit": "drops/s", "interval": 10}, 50, "50 drops/s"),
    ({"unit": "K", "interval": 300}, 62, "62,000 per 5 min"),
    ({"unit": "drops", "interval": 10}, 50, "5 drops/s"),
    ({"unit": "%", "interval": 10}, 50, "50 %"),
    ({"interval": 300}, 62, "62 per 5 min"),
    ({"kind": "size", "unit": "bytes"}, 16_100, "16.1 kB"),
    ({"kind": "duration"}, 0.0025, "2.5 ms"),
    ({"kind": "duration", "unit": "ms"}, 4500, "4.5 s"),
    ({"kind": "arrivals", "unit": "bytes"}, 0.02, "50 arrivals/s"),
    ({"kind": "arrivals", "unit": "tokens"}, 0.02, "50 arrivals/s"),
    ({"kind": "arrivals", "unit": "tokens", "mean_size": 28}, 0.02, "50 arrivals/s"),
    ({"kind": "arrivals", "unit": "requests", "mean_size": 28}, 0.02, "50 requests/s"),
    ({"kind": "arrivals", "unit": "logins", "mean_size": None}, 0.02, "50 logins/s"),
]


def in_page(page, expression, argument):
    page.goto("/")
    texts = page.evaluate(
        f"async cases => {{ const units = await import('./static/lib/units.js'); return cases.map({expression}); }}",
        argument,
    )
    return [text.replace("\N{NO-BREAK SPACE}", " ") for text in texts]


def test_means_read_as_an_engineer_writes_them(page):
    streams = [{"kind": "rate", "mean": mean} | settings for settings, mean, _ in CASES]
    assert in_page(page, "units.meanText", streams) == [text for *_, text in CASES]


def test_a_capacity_equal_to_the_mean_reads_as_the_mean(page):
    rates = [case for case in CASES if "kind" not in case[0]]
    asked = []
    for given, mean, _ in rates:
        per_second = is_per_second("rate", given.get("reading", "amount"), given.get("unit"))
        asked.append([{"kind": "rate"} | given, mean / (1 if per_second else given.get("interval", 1))])
    shown = in_page(page, "([stream, rate]) => units.measures(stream).capacity(stream.unit).text(rate)", asked)
    assert shown == [text for *_, text in rates]


def test_units_are_read_as_the_library_reads_them(page):
    prefixes = ["", "k", "K", "m", "M", "Gi", "i", "mega", "P", "K ", "bil "]
    bases = ["", "b", "B", "bit", "Bytes", "octets", "p", "pkts", "frames", "r", "req", "c", "o", "ops", "io", "drops"]
    names = ["".join(parts) for parts in itertools.product(prefixes, bases, ["", "ps", "PS", "/s", " per second"])]
    names += ["ns", "µs", "msec", "Seconds", "mins", "h", "days", "weeks", "Mo", "Kio", "%", " bytes "]
    page.goto("/")
    read = page.evaluate("async names => names.map((await import('./static/lib/unit-names.js')).parseUnit)", names)
    for name, found in zip(names, read, strict=True):
        # The library has no word for what `ops` counts.
        shown = found and (found["base"].replace("operations", ""), found["factor"], found["perSecond"])
        assert shown == ((unit := parse_unit(name)) and (unit.base, unit.factor, unit.per_second)), name
