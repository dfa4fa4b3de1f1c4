"""Sums of streams, against sums of the arrays that the members were sent."""

import numpy as np
import pytest

from tests.catalogue import EPOCH, bursty, learnt, stream_of
from traffictwin import BadInputError, ConflictError, Stream, sum_streams
from traffictwin.base.serialization import MOST_BYTES
from traffictwin.stream.settings import MOST_MEMBERS
from traffictwin.stream.sums.following import add_up, follow
from traffictwin.stream.sums.member import Member

N = 1200
A, B, TIMES = bursty(N, 1).round(), bursty(N, 2).round(), EPOCH + 300.0 * np.arange(N)


def samples_of(stream):
    period = stream.kept_samples()
    return np.array(period.times), np.array(period.values)


def assert_has(stream, times, values):
    found = samples_of(stream)
    np.testing.assert_allclose(found[0], times, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found[1], values, rtol=1e-12)


class Live:
    """A sum that follows its members, as in the service."""

    def __init__(self, keep=32_768, **members):
        self.members = members
        self.pipeline = add_up(None, {"sum": list(members), "keep": keep}, self._members(), 2**24)

    def _members(self):
        return [Member.of(name, each.settled().pipeline) for name, each in sorted(self.members.items())]

    def follow(self):
        self.pipeline, self.outcome = follow(self.pipeline, self._members())
        return Stream.around(self.pipeline)


def rolled(upto=N):
    """Members that keep 200 samples, and a sum that has followed them all along."""
    live = Live(200, a=Stream(keep=200), b=Stream(keep=200))
    for first in range(0, upto, 150):
        for member, values in zip(live.members.values(), (A, B), strict=True):
            member.update(values[first : first + 150], TIMES[first : first + 150])
        live.follow()
    return live


def test_it_equals_a_stream_of_the_intervals_that_all_members_have():
    holey = np.where(np.arange(N) // 50 == 7, np.nan, B)
    total = sum_streams([stream_of(A[:1100], TIMES[:1100]), stream_of(holey[100:], TIMES[100:])], [1, 0.5])
    assert learnt(total) == learnt(stream_of((A + holey / 2)[100:1100], TIMES[100:1100]))
    summary = total.summary()
    assert (summary.start, summary.end, summary.count, summary.missing) == (TIMES[100], TIMES[1099], 950, 50)
    assert summary.stalled
    assert "'0' has no samples after" in summary.warnings[0]


def test_readings_and_units_are_converted():
    members = [
        stream_of(A, TIMES, unit="kB"),
        stream_of(B, TIMES, unit="Mbit/s"),
        stream_of(np.cumsum(A), TIMES, unit="bytes", reading="counter"),
        stream_of(B, TIMES, unit="bits", reading="per_second"),
    ]
    megabits = (A * 8e-3 / 300 + B + A * 8e-6 / 300 + B * 1e-6)[1:]
    assert sum_streams(members).settings.unit == "Mbit/s"
    assert_has(sum_streams(members), TIMES[1:], megabits)
    assert_has(sum_streams(members, unit="bytes", reading="amount"), TIMES[1:], megabits * 300e6 / 8)


@pytest.mark.parametrize("reading", ["amount", "per_second"])
def test_shorter_intervals_are_gathered_into_the_longest(reading):
    coarse = stream_of(B[:400], TIMES[::3], reading=reading)
    gathered = A[1:-2].reshape(-1, 3).sum(axis=1) / (3 if reading == "per_second" else 1)
    assert_has(sum_streams([stream_of(A, TIMES, reading=reading), coarse]), TIMES[3::3], gathered + B[1:400])


def test_a_longer_interval_is_known_if_half_of_it_is():
    values = np.array([1, 2, 3, 4, np.nan, 6, np.nan, np.nan, 9, 10, 11, 12, 13])
    total = sum_streams([stream_of(values, 900 * 10**6 + 300 * np.arange(1, 14))], interval=900)
    assert samples_of(total)[1].tolist() == [6, 15, 33]


def test_records_and_counters_are_added_by_the_intervals_that_they_cover():
    records = stream_of(A, TIMES + 17, reading="records", interval=300)
    counter = stream_of(np.append(0, np.cumsum(B)), np.append(TIMES, TIMES[-1] + 300), reading="counter")
    assert_has(sum_streams([records, counter]), TIMES[:-1] + 300, (A + B)[:-1])
    assert_has(sum_streams([sum_streams([records]), stream_of(B, TIMES)]), TIMES[:-1], (A + B)[:-1])


@pytest.mark.parametrize("offset", [7, -100, 149, 150])
def test_an_offset_with_jitter_loses_no_sample_and_smooths_none(offset):
    jitter = np.append(0, np.random.default_rng(0).uniform(-4, 4, N - 1))
    total = sum_streams([stream_of(0 * A, TIMES), stream_of(B, TIMES + offset + jitter, interval=300)])
    assert samples_of(total)[1].tolist() == (B[:-1] if offset == 150 else B).tolist()


@pytest.mark.parametrize("pace", [298.5, 301.5])
def test_a_poller_that_drifts_leaves_no_holes(pace):
    drifting = stream_of(B, EPOCH + pace * np.arange(N), interval=300, reading="per_second")
    summary = sum_streams([stream_of(0 * A, TIMES, reading="per_second"), drifting]).summary()
    assert summary.missing == 0
    assert summary.mean == pytest.approx(B.mean(), rel=0.005)


def test_regular_holes_are_not_taken_for_slower_polls():
    holey = np.where((np.arange(N) > 300) & (np.arange(N) % 2 == 1), np.nan, B)
    total = sum_streams([stream_of(A, TIMES), stream_of(holey, TIMES)])
    assert_has(total, TIMES[holey >= 0], (A + holey)[holey >= 0])


def test_a_link_that_is_too_slow_hides_none_of_the_traffic():
    members = [stream_of(values, TIMES, unit="Mbit/s") for values in (A, B)]
    total = sum_streams(members, link_speed="1 Gbit/s")
    assert (total.settings.link_speed, total.summary().max, total.summary().rejected) == (1000, (A + B).max(), 0)
    assert total.reconfigured({"link_speed": 1}).summary().count == N


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: stream_of(B, TIMES, unit="packets"), "'0' has unit=bytes, and '1' has unit=packets"),
        (lambda: stream_of(B, TIMES), "'1' has no unit"),
        (lambda: stream_of(B, unit="bytes"), "samples of '1' have none"),
        (lambda: stream_of(B, TIMES, unit="bytes", keep=0), "'1' keeps none"),
        (lambda: stream_of(B, kind="size"), "kind=size"),
        (lambda: stream_of(B, EPOCH + 120 * np.arange(N), unit="bytes"), "interval=120.*multiple"),
    ],
)
def test_members_that_cannot_be_reconciled_are_refused(other, cause):
    with pytest.raises(ConflictError, match=cause):
        sum_streams([stream_of(A, TIMES, unit="bytes"), other()])


@pytest.mark.parametrize("factors", [[0], [-1], [np.nan], [np.inf], [10**400], [True], ["1"], [1, 2], {"x": 1}])
def test_bad_factors_are_refused(factors):
    with pytest.raises(BadInputError, match="factor"):
        sum_streams([Stream()], factors)


def test_it_takes_no_samples_or_repairs_until_it_is_detached():
    total = sum_streams([stream_of(A[:-1], TIMES[:-1])])
    for change in (lambda: total.update([1], TIMES[-1:]), lambda: total.remove(*TIMES[:2])):
        with pytest.raises(ConflictError, match="sum of others"):
            change()
    plain = total.reconfigured({"sum": None})
    plain.update(A[-1:], TIMES[-1:])
    assert plain.to_bytes() == stream_of(A, TIMES, interval=300).to_bytes()


def test_the_most_members_fit_in_a_state():
    member = stream_of(bursty(30_000), EPOCH + 300.0 * np.arange(30_000))
    total = sum_streams({f"{place:0200}": member for place in range(MOST_MEMBERS)})
    assert len(total.to_bytes()) < MOST_BYTES
    assert Stream.from_bytes(total.to_bytes()).summary() == total.summary()
    with pytest.raises(BadInputError, match="1 to 64 members"):
        sum_streams([member] * (MOST_MEMBERS + 1))


@pytest.mark.parametrize("keep", [200, 32_768])
def test_how_often_it_follows_makes_no_difference(keep):
    polls = EPOCH + 100.0 * np.arange(N) + np.random.default_rng(0).uniform(0, 9, N).round(2)

    def after(cuts):
        live = Live(keep, a=Stream(keep=keep, reading="counter", interval=100), b=Stream(keep=keep))
        for rows in np.split(np.arange(N), cuts):
            live.members["a"].update(np.cumsum(A)[rows], polls[rows])
            if len(thirds := rows[rows % 3 == 0] // 3):
                live.members["b"].update(B[thirds], TIMES[thirds])
            total = live.follow()
            assert rows[0] < 200 or live.outcome != "repaired"
        assert total.summary().count >= N // 3 - 2
        return total.to_bytes()

    assert after([1, 2, 5, 9, *range(20, N, 47)]) == after(range(150, N, 150))


def test_it_goes_on_learning_and_being_repaired_after_its_members_have_rolled():
    live = rolled()
    assert learnt(live.follow()) == learnt(stream_of(A + B, TIMES))
    assert (live.outcome, live.follow().summary().warnings) == ("same", [])
    live.members["a"].remove(TIMES[1000], TIMES[1150])
    live.members["a"].update(2 * A[1000:1140], TIMES[1000:1140], backfill=True)
    expected = np.concatenate([A[:1000], 2 * A[1000:1140], np.full(10, np.nan), A[1150:]]) + B
    assert learnt(live.follow()) == learnt(stream_of(expected, TIMES))
    assert live.outcome == "repaired"


def test_it_says_what_the_members_had_dropped():
    live = rolled(600)
    for member, values in zip(live.members.values(), (A, B), strict=True):
        member.update(values[600:], TIMES[600:])
    summary = live.follow().summary()
    assert (summary.count, summary.missing) == (800, 400)
    assert "lacks some intervals" in summary.warnings[0]
    late = sum_streams(live.members).summary()
    assert late.start == TIMES[1000]
    assert "though all its members go back" in late.warnings[0]


def test_an_outage_of_one_member_is_only_a_gap():
    live = rolled(600)
    live.members["a"].update(A[600:], TIMES[600:])
    live.members["b"].update(B[1100:], TIMES[1100:])
    assert (live.follow().summary().count, live.follow().summary().warnings) == (700, [])


def test_a_members_state_or_a_new_label_costs_no_history():
    live = rolled(1050)
    for (name, member), values in zip(live.members.items(), (A, B), strict=True):
        live.members[name] = Stream.from_bytes(member.to_bytes()).reconfigured({"unit": "bytes"})
        live.members[name].update(values[1050:], TIMES[1050:])
    assert learnt(live.follow()) == learnt(stream_of(A + B, TIMES))
    assert live.follow().settings.unit == "bytes"


@pytest.mark.parametrize(
    "other",
    [
        lambda: stream_of(3 * B, TIMES),
        lambda: stream_of(B, TIMES, reading="per_second"),
        lambda: stream_of(B[1100:], TIMES[1100:]),
        lambda: stream_of(B[:100], TIMES[:100]),
        Stream,
    ],
)
def test_a_member_that_has_become_another_leaves_nothing_of_the_old_one(other):
    live = rolled()
    live.pipeline.kept.trim(live.pipeline.summaries.settings)
    live.members["b"] = other()
    assert learnt(live.follow()) == learnt(sum_streams(live.members))


def test_a_change_that_would_lose_history_is_refused():
    live = rolled()
    with pytest.raises(ConflictError, match="could be worked out again only after"):
        add_up(live.pipeline, {"sum": {"a": 1, "b": 2}}, live._members(), 2**24)
