import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.catalogue import EPOCH, arrivals_of, sessions
from traffictwin import BadInputError, ConflictError, Stream, fit
from traffictwin.base.serialization import encode
from traffictwin.online.sessions import MOST_OPEN
from traffictwin.online.sized.outline import MOST_BLOCKS
from traffictwin.stream.grid.reordering import MOST_HELD

TIMES, CLIENTS = sessions(1500, 2, [0.8], 5)


def test_the_summary_counts_events_and_describes_their_gaps():
    summary = arrivals_of(EPOCH + np.array([8, 0, 3, 3])).summary()
    assert (summary.count, summary.start, summary.min, summary.max) == (4, EPOCH, 0, 5)
    assert (summary.mean, summary.variance) == pytest.approx((8 / 3, np.var([3, 0, 5])))


def test_each_gap_is_one_event():
    summary = arrivals_of(gaps=[2, 0, 4]).summary()
    assert (summary.count, summary.mean, summary.start) == (3, 2, None)


def test_epoch_times_keep_microseconds():
    gaps = np.random.default_rng(0).integers(1, 4, 3000)
    moments = np.datetime64(EPOCH, "s") + np.cumsum(gaps).astype("timedelta64[us]")
    histogram = arrivals_of(moments).settled().histogram
    assert histogram.means.tolist() == [1e-6, 2e-6, 3e-6]
    assert histogram.counts.tolist() == np.bincount(gaps[1:])[1:].tolist()


@settings(max_examples=25)
@given(
    cuts=st.sets(st.integers(1, len(TIMES) - 1) | st.integers(995, 1005), max_size=8),
    chosen=st.sampled_from([{}, {"half_life": 40}, {"interval": 1e-6}, {"idle": 3}]),
    field=st.sampled_from(["times", "gaps"]),
)
def test_any_chunking_with_saves_and_reads_between_gives_the_same_bytes(cuts, chosen, field):
    times = TIMES.round(1) + 1e7 * (TIMES > 400)
    columns = {field: EPOCH + times if field == "times" else np.diff(times, prepend=0), "sizes": TIMES * 1000 % 1500}
    stream = Stream(kind="arrivals", **chosen)
    for rows in np.split(np.arange(len(times)), sorted(cuts)):
        stream.update(clients=CLIENTS[rows], **{name: column[rows] for name, column in columns.items()})
        stream.summary()
        stream = Stream.from_bytes(stream.to_bytes())
    assert stream.to_bytes() == arrivals_of(clients=CLIENTS, **columns, **chosen).to_bytes()


def test_events_out_of_order_within_the_window_are_put_in_order_across_chunks():
    logged = np.argsort(TIMES + np.random.default_rng(0).uniform(0, 30, len(TIMES)))
    stream = Stream(kind="arrivals")
    for rows in np.array_split(logged, 90):
        assert stream.update(times=TIMES[rows], clients=CLIENTS[rows]).late == 0
    assert stream.to_bytes() == arrivals_of(TIMES, clients=CLIENTS).to_bytes()


def test_events_behind_the_window_are_late():
    stream = arrivals_of([100], reorder_window=10)
    receipt = stream.update(times=[89, 90, 100, 101])
    assert (receipt.accepted, receipt.late) == (3, 1)
    assert (stream.summary().count, stream.summary().late) == (4, 1)


def test_events_behind_all_that_are_held_are_late_with_a_warning():
    stream = arrivals_of(np.arange(2000) / 1000)
    receipt = stream.update(times=[0.5, 1.5])
    assert (receipt.late, receipt.warnings) == (1, ["1 late: more than 1000 newer arrivals came before them."])
    assert (stream.summary().count, stream.summary().late) == (2001, 1)


def test_a_time_ahead_of_the_clock_is_warned_of():
    assert "ahead of the clock" in Stream(kind="arrivals").update(times=[time.time() + 7200]).warnings[0]


def test_one_stray_time_does_not_set_the_interval():
    assert arrivals_of(np.append(0, EPOCH + TIMES)).interval == arrivals_of(TIMES).interval


def test_bad_rows_are_named_and_the_others_kept():
    receipt = Stream(kind="arrivals").update(times=[1, -1, np.nan, 4, 1e15, 6], sizes=[9, 9, 9, -9, 9, None])
    assert (receipt.accepted, receipt.rejected) == (2, 4)
    assert [problem[:13] for problem in receipt.problems] == [
        "index 1: time",
        "index 2: the ",
        "index 3: size",
        "index 4: time",
    ]


@pytest.mark.parametrize(
    ("chunk", "cause"),
    [
        ({}, "times or as gaps"),
        ({"times": [1], "gaps": [1]}, "one of the two"),
        ({"times": [1, 2], "sizes": [1]}, "2 arrivals but 1 sizes"),
        ({"times": [1, 2], "clients": "ab"}, "should be a list"),
        ({"gaps": [-1]}, "gap: -1 is negative"),
        ({"values": [0.3, 0.1, 0.4, 0.1, 0.5]}, "like gaps"),
        ({"values": [1], "times": [1]}, "no values"),
    ],
)
def test_a_chunk_that_could_be_misread_is_refused(chunk, cause):
    with pytest.raises(BadInputError, match=cause):
        Stream(kind="arrivals").update(**chunk)


def test_other_kinds_refuse_what_belongs_to_arrivals():
    with pytest.raises(BadInputError, match="arrivals"):
        Stream().update([1], sizes=[1])
    with pytest.raises(BadInputError, match="arrivals"):
        Stream(idle=5)
    with pytest.raises(ConflictError, match="idle"):
        arrivals_of([1]).reconfigured({"idle": 5})


def test_counts_by_interval_equal_a_histogram_of_the_times():
    counts = arrivals_of(TIMES, interval=0.5).settled().load.moments
    expected = np.bincount(((TIMES - TIMES[0]) / 0.5).astype(int))[:-1]
    assert (counts.count, counts.maximum) == (len(expected), expected.max())
    assert (counts.mean, counts.variance) == pytest.approx((expected.mean(), expected.var()))


def test_an_outage_is_missing_from_the_counts_and_costs_no_time():
    counts = arrivals_of(np.append(TIMES, 1e9 + TIMES), interval=0.5).settled().load
    assert counts.moments.mean == pytest.approx(len(TIMES) / np.ptp(TIMES) / 2, rel=0.01)
    assert counts.missing == pytest.approx(2e9, rel=1e-5)


def test_an_interval_inferred_from_an_opening_burst_is_lengthened():
    stream = arrivals_of(gaps=np.append(np.full(1200, 1e-6), np.random.default_rng(0).exponential(1, 50_000))).settled()
    assert stream.load.moments.mean / stream.interval == pytest.approx(1, rel=0.05)
    assert stream.load.moments.mean > 1 / 100


def test_sessions_equal_those_cut_by_brute_force():
    clients, idle = CLIENTS % 300, 12
    lengths, gaps = [], []
    for client in range(300):
        own = np.diff(TIMES[clients == client])
        lengths += list(np.diff([-1, *np.flatnonzero(own > idle), len(own)]))
        gaps += list(own[own <= idle])
    learnt = arrivals_of(TIMES, clients=clients, idle=idle).settled().summaries.sessions
    assert dict(zip(learnt.lengths.means, learnt.lengths.counts, strict=True)) == dict(
        zip(*np.unique(lengths, return_counts=True), strict=True)
    )
    assert (learnt.gaps.count, learnt.gaps.means @ learnt.gaps.counts) == pytest.approx((len(gaps), sum(gaps)))


def test_a_million_clients_fit_in_the_state_and_their_sessions_are_still_seen_whole():
    random = np.random.default_rng(0)
    lengths = random.geometric(0.4, 1_000_000)
    clients, gaps = np.repeat(np.arange(len(lengths)), lengths), random.exponential(3, lengths.sum())
    sums = np.cumsum(gaps)
    times = np.repeat(random.uniform(0, 3000, len(lengths)) - sums[np.cumsum(lengths) - lengths], lengths) + sums
    labels = {f"{i:0100}": "𝕏" * 200 for i in range(32)}
    stream = arrivals_of(
        times, clients=clients.tolist(), sizes=10 ** random.uniform(0, 9, len(times)), labels=labels, idle=60
    )
    assert len(stream.to_bytes()) <= 384 * 1024
    model = fit(stream, "compound")
    assert model.fit.clients_followed < 0.1
    assert model.fit.mean_length == pytest.approx(2.5, rel=0.03)
    assert model.parameters.submodel.gaps.moment(1) == pytest.approx(3, rel=0.03)
    assert model.fit.rate == pytest.approx(len(times) / np.ptp(times), rel=1e-3)


def test_the_state_stays_within_its_limit_with_every_part_full():
    random, count = np.random.default_rng(0), 700_000
    gaps = random.lognormal(0, 2, count) * np.repeat(random.lognormal(0, 2, count // 1000), 1000)
    bulks = np.where(random.random(count) < 0.002, random.integers(1, 400, count), 1)
    times = np.repeat(np.cumsum(gaps), bulks)
    clients = (random.zipf(1.3, len(times)) + np.arange(len(times)) // 3000) % 100_000
    labels = {f"{i:0100}": "𝕏" * 200 for i in range(32)}
    stream = arrivals_of(
        times, clients=clients.tolist(), sizes=10 ** random.uniform(0, 9, len(times)), labels=labels, idle=2e4
    )
    learnt = stream.pipeline.summaries
    # A histogram may be anywhere from half full, so count each as full.
    sessions_seen = learnt.sessions
    histograms = [learnt.histogram, learnt.load.histogram, learnt.sizes, learnt.bulks]
    spare = sum(32 * (h._most_bins - len(h.counts)) for h in [*histograms, *sessions_seen._histograms().values()])
    spare += 16 * (MOST_OPEN - len(sessions_seen._clients)) + 24 * 31  # the last for rows ahead of the clock
    spare += 2 * (MOST_OPEN + MOST_HELD + 31) + 100  # the residuals of all these times, and the names of their fields
    assert stream.load.autocovariance.by_scale().scales[-1] == 2**16
    calendar = learnt.load.calendar
    spare += 44 * 310 + 12 * 160 - 44 * len(calendar._closed) - 12 * len(calendar._bins)
    of_sizes = 32 * learnt.sizes._most_bins + len(encode(learnt.sized.save()))
    assert len(stream.to_bytes()) + spare - of_sizes <= 256 * 1024
    spare += 29 * (MOST_BLOCKS - len(learnt.sized.outline.blocks))
    assert len(stream.to_bytes()) + spare + 32 * 1024 <= 384 * 1024  # with marks and paths
