"""The list's figures for planning: what they are, when they are worked out again, and how the list sorts by them."""

import csv
import io

import numpy as np
import pytest

import traffictwin
from tests.service.monitoring.test_measuring import run
from traffictwin import BadInputError, Stream
from traffictwin.stream.chunk import Samples
from traffictwin_service.api.schemas.streams import ListQuery, MetricsQuery
from traffictwin_service.ingest.repairs import Repairs
from traffictwin_service.monitoring.measuring import Measurer
from traffictwin_service.monitoring.outlook import FIGURES, Outlook
from traffictwin_service.query.listing import Listing
from traffictwin_service.runtime.demo_links import LINKS
from traffictwin_service.store import outlook
from traffictwin_service.store.connection import INDEX, key

HOUR, DAY, START = 3600, 86_400, 1_700_006_400  # a midnight


def traffic(first_day, last_day):
    """Bytes an hour, at a rate that starts near 100 a second and doubles in a year."""
    hours = np.arange(round(24 * first_day), round(24 * last_day))
    return HOUR * 100 * 2 ** (hours / 24 / 365) * (1 + 0.3 * np.sin(hours * np.pi / 12)), START + HOUR * hours


def link(days, **settings):
    stream = Stream(interval=HOUR, unit="bytes", **settings)
    stream.update(*traffic(0, days))
    return stream


def test_a_young_stream_has_a_utilisation_but_no_forecast():
    stream = link(5, link_speed=500)
    stream.remove(START + DAY, START + 2 * DAY)
    found, days = Outlook.of(stream), traffic(0, 5)[0].reshape(5, 24) / HOUR
    assert found.recent_p95 == pytest.approx(np.quantile(days, 0.95), rel=0.01)
    assert (found.utilisation, found.growth, found.days_left) == (found.recent_p95 / 500, None, None)
    expected = np.quantile(days, 0.95, axis=1) * [1, np.nan, 1, 1, 1]
    assert found.sparkline[-6:] == pytest.approx([np.nan, *expected], rel=0.02, nan_ok=True)


@pytest.mark.parametrize("kind", ["rate", "size", "arrivals"])
@pytest.mark.parametrize("count", [0, 100])
def test_a_stream_without_dates_has_no_figures(kind, count):
    stream = Stream(kind=kind)
    if count:
        stream.update(**{"gaps" if kind == "arrivals" else "values": np.ones(count)})
    found = outlook.decode(outlook.encode(Outlook.of(stream)))
    assert {getattr(found, name) for name in (*FIGURES, "sparkline")} == {None}
    assert found.holds_for("s", stream, 0)


@pytest.mark.parametrize("scale", [0, 1e-20, 1, 1e20])
def test_an_outlook_is_stored_small_at_any_scale(scale):
    points = np.append([np.nan], scale * np.linspace(1, 9, 35))
    packed = outlook.encode(Outlook(START, 7, recent_p95=scale, growth=-0.5, sparkline=points))
    found = outlook.decode(packed)
    assert (found.through, found.basis, found.recent_p95, found.days_left) == (START, 7, scale, None)
    assert found.sparkline == pytest.approx(points, rel=1e-3, abs=0, nan_ok=True)
    assert (outlook.figure(packed, "growth"), len(packed) <= 160) == (-0.5, True)
    assert outlook.decode(packed[:-1]) is outlook.decode(b"\x09" + packed[1:]) is None


def test_an_outlook_stands_for_under_a_day_and_a_fleet_does_not_renew_all_at_once():
    stream, names = link(200.7), [f"port{index}" for index in range(100)]
    found, standing = Outlook.of(stream), []
    for hours in range(1, 25):
        stream.update(*traffic(200.7 + (hours - 1) / 24, 200.7 + hours / 24))
        standing.append(sum(found.holds_for(name, stream, 0) for name in names))
    assert (standing[10], standing[-1]) == (100, 0)  # through a midnight
    assert -np.diff(standing).min() < 25


def test_an_outlook_falls_when_a_hole_in_its_past_is_filled():
    stream = link(100)
    stream.remove(START + 90 * DAY, START + 91 * DAY)
    found = Outlook.of(stream)
    assert found.holds_for("s", stream, 0)
    stream.update(*traffic(90, 91), backfill=True)
    assert not found.holds_for("s", stream, 0)


def test_the_list_follows_new_days_a_new_speed_and_a_repair(empty_redis):
    async def scenario(site):
        async def listed():
            await site.measured("s")
            (row,) = (await worker.page(ListQuery())).streams
            ahead = traffictwin.forecast((await site.streams.load("s")).open())
            assert (row.recent_p95, row.growth, row.link_speed) == (ahead.recent_p95, ahead.growth, ahead.limit)
            out = ahead.runs_out
            expected = (out.days_left, out.date, out.earliest) if out else (None, None, None)
            assert (row.days_left, row.runs_out, row.runs_out_earliest) == expected
            return row

        await site.streams.create("s", link(300))
        worker, repairs = await site.worker(), Repairs(site.streams)
        assert (await listed()).utilisation is None
        await repairs.configure("s", {"link_speed": "3.2 kbit/s"}, relearn=True)
        first = await listed()
        assert first.utilisation == pytest.approx(np.quantile(traffic(272, 300)[0], 0.95) / HOUR / 400, rel=0.01)
        assert first.days_left == pytest.approx(365 * np.log2(320 / 130) - 300, rel=0.25)
        assert len(first.sparkline) == 36
        assert first.sparkline == sorted(first.sparkline)
        text = (await worker.scrape(MetricsQuery())).decode()
        assert f'traffictwin_stream_days_left{{stream="s"}} {first.days_left}' in text
        assert f'traffictwin_stream_utilisation_ratio{{stream="s"}} {first.utilisation}' in text

        values, times = traffic(300, 305)
        await site.streams.extend({"s": Samples(1.5 * values, times.astype(float))}, caught_up=["s"])
        assert (await listed()).utilisation > 1.4 * first.utilisation
        await repairs.remove("s", START + 300 * DAY, START + 305 * DAY)
        assert (await listed()).utilisation == pytest.approx(first.utilisation)

    run(empty_redis.port, scenario)


async def fleet(site, growths):
    """A list over streams that no one measures."""
    await site.streams.create("first", Stream())
    head = await site.redis.hgetall(key("first", "head"))
    await site.streams.delete("first")
    for name, growth in growths.items():
        stored = {} if growth is None else {"outlook": outlook.encode(Outlook(0, 0, growth=growth))}
        settings = {b"settings": f'{{"labels": {{"last": "{name[-1]}"}}}}'}
        await site.redis.hset(key(name, "head"), mapping=head | stored | settings)
    await site.redis.zadd(INDEX, dict.fromkeys([*growths, "gone"], 0))
    return Listing(site.figures, Measurer(site.streams, site.figures, 60), site.streams.inbox)


async def pages(listing, after="", **query):
    names, damaged = [], []
    while after is not None:
        page = await listing.page(ListQuery(after=after, **query))
        names, damaged, after = names + [row.name for row in page.streams], damaged + page.damaged, page.next
    return names, damaged


def test_pages_are_in_order_across_all_streams_with_ties_by_name_and_the_unknown_last(empty_redis):
    choices = np.random.default_rng(0).choice([None, -0.5, 0.0, 1e-7, 0.1, 1e22], 600)
    growths = {f"s{index:03}": growth for index, growth in enumerate(choices)}
    unknown = [name for name, growth in growths.items() if growth is None]
    known = [name for name in growths if name not in unknown]
    rising, falling = (sorted(known, key=growths.get, reverse=reverse) + unknown for reverse in (False, True))

    async def scenario(site):
        listing = await fleet(site, growths | {"s300x": 0.1})
        await site.redis.hset(key("s300x", "head"), "settings", "?")
        assert await pages(listing, sort="growth", limit=70) == (rising, ["s300x"])
        assert await pages(listing, sort="-growth", limit=300) == (falling, ["s300x"])
        assert await pages(listing, sort="-name", limit=251) == (list(growths)[::-1], ["s300x"])
        chosen = [name for name in falling if name.startswith("s1") and name.endswith("7")]
        assert await pages(listing, sort="-growth", limit=3, prefix="s1", label=["last:7"]) == (chosen, [])

        first = await listing.page(ListQuery(sort="growth"))
        await site.streams.delete(first.streams[-1].name)
        assert (await pages(listing, first.next, sort="growth", limit=1000))[0] == rising[100:]
        for after in (first.next, "s001", "-growth~nan~s001"):
            with pytest.raises(BadInputError, match="same sort=-growth"):
                await listing.page(ListQuery(sort="-growth", after=after))

        table = csv.DictReader(io.StringIO((await listing.table(ListQuery(sort="-growth"), limited=False)).decode()))
        *rows, last = table
        assert [row["name"] for row in rows] == [name for name in falling if name != rising[99]]
        assert (last["name"], last["kind"]) == ("s300x", "damaged")

    run(empty_redis.port, scenario)


def test_some_links_of_the_demo_run_out_soon_some_later_and_some_never():
    found = {name.removeprefix("demo.link."): Outlook.of(link.stream(START)) for name, link in LINKS.items()}
    assert found["cache-par"].days_left == 0 < found["transit-ams"].days_left < 120 < found["core-ams-lon"].days_left
    assert found["campus"].days_left is found["dsl-north"].days_left is found["new-customer"].growth is None
