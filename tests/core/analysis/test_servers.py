import heapq

import numpy as np
import pytest

from tests.catalogue import bursty, stream_of
from traffictwin import BadInputError, ConflictError, Stream, fit, mg1, required_servers
from traffictwin.analysis import servers
from traffictwin.base.server_queue import least_servers


def requests(times, sizes=None):
    stream = Stream(kind="arrivals")
    stream.update(times=times, sizes=sizes)
    return stream


def by_brute_force(times, seconds, wait, quantile):
    for count in range(1, len(times) + 1):
        free, waits = [times[0]] * count, []
        for time, taken in zip(times.tolist(), seconds.tolist(), strict=True):
            waits.append(max(free[0] - time, 0))
            heapq.heapreplace(free, max(free[0], time) + taken)
        if np.quantile(waits, quantile, method="inverted_cdf") <= wait:
            return count
    raise AssertionError


def by_erlang_c(load, wait, quantile):
    """`wait` is in mean service times."""
    count, blocked = 0, 1.0
    while True:
        count += 1
        blocked = load * blocked / (count + load * blocked)
        if count > load and blocked / (1 - load / count * (1 - blocked)) * np.exp((load - count) * wait) < 1 - quantile:
            return count


@pytest.fixture(scope="module")
def poisson():
    random = np.random.default_rng(1)
    stream = requests(np.cumsum(random.exponential(0.01, 60_000)), random.exponential(1, 60_000))
    return stream, fit(stream, "renewal")


@pytest.fixture(scope="module")
def bursts():
    random = np.random.default_rng(2)
    counts = random.poisson(np.repeat(random.lognormal(0.5, 1, 200), 15))
    times = np.sort(np.repeat(np.arange(3000.0), counts) + random.random(counts.sum()))
    sizes = random.lognormal(3, 0.7, len(times))
    stream = requests(times, sizes)
    return times, sizes, stream, fit(stream, "multiscale")


@pytest.mark.parametrize(("wait", "quantile"), [(0, 1), (0, 0.9), (2, 0.99), (30, 0.5), (1e6, 1)])
def test_the_search_finds_what_brute_force_does_from_any_guess(wait, quantile):
    random = np.random.default_rng(3)
    times, seconds = np.cumsum(random.exponential(1, 400) ** 3).round(), random.exponential(40, 400)
    found = {least_servers(times, seconds, wait, quantile, guess) for guess in (1, 17, 10_000)}
    assert found == {by_brute_force(times, seconds, wait, quantile)}


@pytest.mark.parametrize(("speed", "scale"), [(2000, 1), (100, 1), (10, 1), (1, 1), (1, 30)])
def test_poisson_traffic_needs_what_erlang_c_says(poisson, speed, scale):
    stream, model = poisson
    answer = required_servers(stream, speed=speed, wait=0.05, scale=scale, model=model)
    expected = by_erlang_c(100 * scale / speed, 0.05 * speed, 0.99)
    assert answer.servers == pytest.approx(expected, rel=0.05)
    assert answer.low <= answer.servers <= answer.high <= 1.25 * expected + 1
    assert answer.utilisation == pytest.approx(100 * scale / speed / answer.servers, rel=0.02)


@pytest.mark.parametrize("speed", [20, 2])
def test_bursts_need_what_the_real_ones_do_and_more_than_poisson_traffic(bursts, speed):
    times, sizes, stream, model = bursts
    answer, real = (
        required_servers(stream, speed=speed, wait=1, model=model),
        least_servers(times, sizes / speed, 1, 0.99),
    )
    assert answer.servers == pytest.approx(real, rel=0.15)
    assert real <= answer.high
    assert answer.servers > 2 * by_erlang_c(sizes.sum() / speed / 3000, speed / sizes.mean(), 0.99)


def test_traffic_too_large_to_queue_keeps_its_bursts(bursts):
    _, _, stream, model = bursts
    small, huge = (required_servers(stream, speed=2, wait=1, scale=scale, model=model) for scale in (5, 50_000))
    assert huge.servers == pytest.approx(10_000 * small.servers, rel=0.1)


def test_a_history_too_long_to_queue_is_sampled_with_a_warning(poisson, monkeypatch):
    monkeypatch.setattr(servers, "LONGEST", 50_000)
    monkeypatch.setattr(servers, "_BUDGET", 30_000)
    monkeypatch.setattr(servers, "_STRETCHES", 8)
    answer = required_servers(poisson[0], speed=10, wait=0.05, model=poisson[1])
    assert answer.servers == pytest.approx(by_erlang_c(10, 0.5, 0.99), abs=1)
    assert "8 stretches" in " ".join(answer.warnings)


def test_however_long_the_wait_the_servers_carry_the_mean_load(poisson):
    answer = required_servers(poisson[0], speed=9.5, wait=1e6, model=poisson[1])
    assert answer.low == answer.servers == 11
    assert "too short for the queue to build up" in " ".join(answer.warnings)


def test_without_sizes_the_speed_is_in_requests():
    answer = required_servers(requests(np.arange(1000) / 10), speed=0.45, wait=0, model="renewal")
    assert answer.servers == 23
    assert "taken to last 2.22 s" in " ".join(answer.warnings)


def test_what_cannot_be_answered_is_refused(poisson):
    with pytest.raises(ConflictError, match="kind=arrivals"):
        required_servers(stream_of(bursty(300)), speed=1, wait=1)
    with pytest.raises(BadInputError, match="quantile"):
        required_servers(poisson[0], speed=1, wait=1, quantile=99)
    with pytest.raises(ConflictError, match="/servers"):
        mg1("hyperexponential", 0.5, stream=poisson[0])
