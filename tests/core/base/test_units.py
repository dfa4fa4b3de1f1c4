import io

import numpy as np
import pytest

from traffictwin import fit, read, write_trace
from traffictwin.base.units import Unit, amount_unit, parse_unit

PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
RATES = {
    "bps": "bits",
    "bit/s": "bits",
    "pps": "packets",
    "p/s": "packets",
    "pkts/s": "packets",
    " packets/s": "packets",
    "rps": "requests",
    "req/s": "requests",
    "bytes/s": "bytes",
}


@pytest.mark.parametrize("case", [str.lower, str.capitalize, str.upper])
@pytest.mark.parametrize("rate", RATES)
def test_a_prefix_means_the_same_in_any_case_and_stays_with_the_amount(rate, case):
    for prefix, factor in PREFIXES.items():
        text = case((prefix + rate).strip())
        base = "bytes" if text == "Bps" else RATES[rate]
        unit = parse_unit(text)
        assert unit == Unit(base, factor, per_second=True), text
        assert parse_unit(amount_unit(text, unit)) == Unit(base, factor), text


@pytest.mark.parametrize(("text", "unit"), [("MBps", Unit("bytes", 1e6, True)), ("ms", Unit("seconds", 1e-3))])
def test_bytes_and_milliseconds_keep_their_letters(text, unit):
    assert parse_unit(text) == unit


@pytest.mark.parametrize("heading", ["mpps", "rx_mpps", "In (mpps)"])
def test_millions_of_packets_are_sent_for_mpps(heading):
    table = io.StringIO(f"{heading}\n" + "0.002\n" * 50)
    for model in (fit(read(table), "mixture"), fit(np.full(50, 0.002), "mixture", unit="mpps")):
        write_trace(model, packets := io.BytesIO(), 3, format="ns3")
        assert packets.getvalue().count(b"\n") == pytest.approx(6000, abs=1)
