import tracemalloc
from itertools import islice

import numpy as np
import pytest

from tests.catalogue import EPOCH, stream_of
from tests.sources import exported, on_and_off, poisson_arrivals, read_packets
from traffictwin import BadInputError, ConflictError, Stream, fit, load_model, superpose
from traffictwin.export.traces import DrawOptions, export

SMALLEST = {"ns3": 12, "mgen": 28, "pcap": 42}
every_format = pytest.mark.parametrize("form", SMALLEST)


def by_interval(times, weights, interval, n):
    return np.bincount((times / interval + 1e-6).astype(int), weights, n)


@every_format
@pytest.mark.parametrize(
    ("quantum", "source", "bytes_each"),
    [
        (700, {}, 1),
        (700, {"unit": "bytes", "kind": "size"}, 1),
        (701, {"unit": "bits"}, 1 / 8),
        (0.00123, {"unit": "Mbit"}, 125_000),
        (0.7, {"unit": "KiB", "reading": "per_second"}, 1024 / 4),
        (0.01, {"unit": "Mbps"}, 125_000 / 4),
        (0.01, {"unit": "Mbit/s", "reading": "per_second"}, 125_000 / 4),
        (0.4, {"unit": "bytes"}, 1),
    ],
)
def test_each_interval_sends_its_bytes_less_what_makes_no_packet(form, quantum, source, bytes_each):
    model = on_and_off(quantum, interval=0.25, **source)
    drawn = model.draw(500, seed=1) * bytes_each
    times, sizes = read_packets(form, exported(model, form, n=500))
    sent = by_interval(times, sizes, 0.25, 500)
    owed = np.cumsum(drawn - sent)
    assert -0.501 <= owed.min() <= owed.max() < SMALLEST[form]
    assert SMALLEST[form] <= sizes.min() <= sizes.max() <= 1000
    assert not sent[drawn == 0].any()


@every_format
def test_remainders_and_numbers_carry_on_from_block_to_block(form):
    model = on_and_off(0.37, interval=0.01)
    data = exported(model, form, n=70_000, packet_size=50)
    times, sizes = read_packets(form, data)
    assert -0.501 <= model.draw(70_000, seed=1).sum() - sizes.sum() < 50
    assert (np.diff(times) >= 0).all()
    assert times[-1] == pytest.approx(700, abs=1)
    if form != "pcap":
        numbers = [int(line.split()[0 if form == "ns3" else 2]) for line in data.splitlines()]
        assert numbers == list(range(1, len(numbers) + 1))


@every_format
@pytest.mark.parametrize(
    ("source", "each"),
    [({"unit": "packets"}, 1), ({"unit": "requests", "reading": "per_second"}, 0.25), ({"unit": "pps"}, 0.25)],
)
def test_counts_become_that_many_packets_of_one_size(form, source, each):
    model = on_and_off(1, interval=0.25, **source)
    times, sizes = read_packets(form, exported(model, form, n=500, packet_size=64))
    assert abs(np.cumsum(model.draw(500, seed=1) * each - by_interval(times, None, 0.25, 500))).max() <= 0.5
    assert set(sizes) == {64}


@every_format
@pytest.mark.parametrize(
    ("sizes", "unit", "bytes_each"),
    [(None, "bytes", 1), ([54, 1514], None, 1), ([54, 1514], "requests", 1), ([432, 12_112], "bits", 1 / 8)],
)
def test_each_arrival_is_a_packet_at_its_time(form, sizes, unit, bytes_each):
    model = poisson_arrivals(sizes, unit=unit, start=EPOCH)
    times, sent = read_packets(form, exported(model, form, n=400))
    expected = model.draw(400, seed=1) - (0 if form == "pcap" else EPOCH)
    np.testing.assert_allclose(times, expected, rtol=0, atol=1.001e-3 if form == "ns3" else 1e-6)
    np.testing.assert_array_equal(sent, model.draw_sizes(400, seed=1) * bytes_each if sizes else 1000)


@every_format
def test_large_arrivals_are_cut_up_and_empty_ones_are_paid_for(form):
    model = poisson_arrivals([0, 300, 70_001], rate=0.01)
    times, sizes = read_packets(form, exported(model, form, n=200))
    assert 1 + (np.diff(times) > 0.002).sum() == 200
    assert SMALLEST[form] <= sizes.min() <= sizes.max() <= 1000
    assert sizes.sum() == pytest.approx(model.draw_sizes(200, seed=1).sum(), abs=200)


def test_no_packet_is_larger_than_those_that_were_seen():
    random, stream = np.random.default_rng(0), Stream(kind="arrivals", components=1)
    sizes = random.integers(60, 2000, 5000).clip(max=1514)
    stream.update(gaps=random.exponential(0.01, 5000), sizes=sizes)
    _, sent = read_packets("pcap", exported(fit(stream, "renewal"), "pcap"))
    assert (len(sent), sent.max()) == (5000, 1514)
    assert sent.mean() == pytest.approx(sizes.mean(), rel=0.02)


def test_a_model_remembers_that_its_samples_are_rates():
    values = np.arange(1000.0, 1040)
    rates, amounts = (
        fit(stream_of(values, interval=60, reading=reading, components=1), "mixture")
        for reading in ("per_second", "amount")
    )
    older = rates.model_dump(exclude={"source": {"reading"}})
    volumes = [read_packets("ns3", exported(model, "ns3"))[1].sum() for model in (rates, amounts, load_model(older))]
    assert volumes == [60 * volumes[1], amounts.draw(seed=1).sum(), volumes[1]]


def test_a_superposition_keeps_the_reading():
    assert superpose([on_and_off(reading="per_second"), on_and_off()]).source.reading == "per_second"
    with pytest.raises(BadInputError, match="reading"):
        superpose([on_and_off(reading="per_second"), on_and_off(reading="amount")])


@pytest.mark.parametrize("form", ["ns3", "pcap"])
def test_one_huge_interval_is_written_in_small_pieces(form):
    blocks = export(on_and_off(1e8, (100, 100, 100)), DrawOptions(format=form, n=1, seed=1))
    tracemalloc.start()
    pieces = [len(block) for block in islice(blocks, 4)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6
    assert 1e5 < max(pieces) < 2e6


@pytest.mark.parametrize(
    ("model", "form", "options", "error", "cause"),
    [
        (on_and_off(kind="duration"), "pcap", {}, ConflictError, "Durations"),
        (on_and_off(kind="size"), "ns3", {}, ConflictError, "kind=arrivals"),
        (on_and_off(unit="percent"), "mgen", {}, ConflictError, "'percent'"),
        (on_and_off(unit="ms"), "mgen", {}, ConflictError, "'ms'"),
        (poisson_arrivals([1.5]), "pcap", {}, ConflictError, "average 1.5 bytes"),
        (on_and_off(1e-9), "ns3", {}, BadInputError, "too little traffic"),
        (poisson_arrivals(rate=1e-6), "pcap", {"duration": 1}, BadInputError, "too little traffic"),
        (on_and_off(1e6), "pcap", {}, BadInputError, "1 GB .* Give duration or n"),
        (on_and_off(1e30), "ns3", {"n": 10, "scale": 1e30}, BadInputError, "20 GB"),
        (on_and_off(1e30), "mgen", {"n": 10}, BadInputError, "1,000,000 a second"),
        (on_and_off(), "mgen", {"n": 10**6}, BadInputError, "100,000 arrivals or busy intervals"),
        (on_and_off(), "pcap", {"n": 10**9}, BadInputError, "20,000,000 samples"),
        (on_and_off(interval=86_400), "ns3", {"n": 60}, BadInputError, "49 days"),
        (on_and_off(), "pcap", {"start": "2107-01-01"}, BadInputError, "2106"),
        (on_and_off(), "mgen", {"packet_size": 9000}, BadInputError, "28 to 8,192"),
        (on_and_off(), "pcap", {"packet_size": 50, "source": "::1"}, BadInputError, "62 to 65,535"),
        (on_and_off(), "csv", {"packet_size": 100}, BadInputError, "does not use packet_size"),
        (on_and_off(), "ns3", {"destination": "127.0.0.1"}, BadInputError, "mgen, pcap"),
        (on_and_off(), "mgen", {"source": "127.0.0.1"}, BadInputError, "only a port"),
        (on_and_off(), "pcap", {"source": "127.0.0.1", "destination": "::1"}, BadInputError, "both be IPv4"),
        *(
            (on_and_off(), "mgen", {"destination": text}, BadInputError, "should be an IP address")
            for text in ("localhost", "", "127.0.0.1:0", "127.0.0.1:65536", "127.0.0.1/5000", "[::1%lo]:5", "5000")
        ),
    ],
)
def test_what_cannot_be_sent_is_refused_before_the_first_block(model, form, options, error, cause):
    with pytest.raises(error, match=cause):
        export(model, DrawOptions.parse({"format": form, "seed": 1} | options))
