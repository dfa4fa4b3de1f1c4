import numpy as np
import pytest

from tests.catalogue import SHAPES, bursty
from traffictwin import BadInputError
from traffictwin.base import serialization
from traffictwin.online.splits.summary import Splits


def splits_of(values, slots=None, **options):
    splits = Splits(**options)
    splits.update(values, np.arange(len(values)) if slots is None else slots)
    return splits


def saved(splits):
    return serialization.encode(splits.save())


def block_means(values, scale):
    return values[: len(values) // scale * scale].reshape(-1, scale).mean(axis=1)


@pytest.mark.parametrize("shape", ["bursty", "mostly-zero", "offset-1e12", "scale-1e-9", "heavy-tailed"])
def test_sampled_blocks_are_those_of_the_trace(shape):
    values = SHAPES[shape]
    offset = values.min()
    for table in splits_of(values).tables():
        # A block's mean is the mean of its halves, and the first block has no neighbour before it.
        excess, halves = block_means(values - offset, table.scale), block_means(values - offset, table.scale // 2)
        i = table.starts[table.starts > 0] // table.scale
        rows = slice(len(table.starts) - len(i), None)
        np.testing.assert_allclose(table.means[rows] - offset, excess[i], rtol=1e-5, atol=1e-15 * offset)
        pairs = {
            "splits": (halves[2 * i + 1], halves[2 * i]),
            "before": (excess[i - 1], excess[i]),
            "adjacent": (halves[2 * i - 1], excess[i]),
            "after": (excess[i + 1], excess[i]),
        }
        for name, (y, x) in pairs.items():
            np.testing.assert_allclose(getattr(table, name)[rows], (y - x) / (y + x + 2 * offset), 0.005, 1e-15)


def test_weighted_blocks_have_the_distribution_of_all_and_the_largest_are_kept():
    values = bursty(300_000) ** 2 * (np.arange(300_000) // 64 % 4 > 0)
    scales = splits_of(values).by_scale()
    assert [sample.scale for sample in scales] == [2**j for j in range(1, 16)]
    for sample in scales:
        means = block_means(values, sample.scale)[:-1]  # the newest waits for its neighbour
        assert sample.weights.sum() == pytest.approx(len(means))
        assert sample.weights[sample.means == 0].sum() == (means == 0).sum()
        assert np.average(sample.means, weights=sample.weights) == pytest.approx(means.mean(), rel=0.12)
        for level in np.quantile(means, [0.5, 0.9]) * 1.0001:
            share = np.average(sample.means > level, weights=sample.weights)
            assert share == pytest.approx((means > level).mean(), abs=0.09)
        if sample.scale >= 16:
            assert sample.means.max() == pytest.approx(means.max())


@pytest.mark.parametrize("n", [64, 65, 4032, 4033, 100_000])
def test_the_outline_has_32_to_63_block_means(n):
    values = bursty(n)
    outline = splits_of(values).outline()
    assert 32 <= len(outline.means) <= 63
    np.testing.assert_allclose(
        outline.means, [values[start : start + outline.scale].mean() for start in outline.starts]
    )
    assert outline.counts.sum() == n


@pytest.mark.parametrize("options", [{}, {"budget": 16 * 1024}, {"half_life": 3000.0}, {"half_life": 0.5}], ids=str)
def test_any_chunking_with_saves_between_gives_the_same_bytes(options):
    random = np.random.default_rng(0)
    values = bursty(60_000) * (random.random(60_000) < 0.7)
    slots = 5 + np.cumsum(random.choice([1, 2, 50, 10**9], len(values), p=[0.97, 0.0249, 0.005, 0.0001]))
    splits = Splits(**options)
    for rows in np.split(np.arange(len(values)), np.unique(np.r_[1:200, random.integers(200, len(values), 300)])):
        splits.update(values[rows], slots[rows])
        if random.random() < 0.1:
            data, splits = saved(splits), Splits(**options)
            splits.restore(serialization.decode(data))
    assert saved(splits) == saved(splits_of(values, slots, **options))


@pytest.mark.parametrize("budget", [48 * 1024, 112 * 1024])
def test_the_saved_size_stays_within_the_budget(budget):
    random = np.random.default_rng(0)
    slots = np.cumsum(random.choice([1, 10**9, 10**12], 1_000_000, p=[0.999, 0.0009, 0.0001]))
    assert 0.9 * budget < len(saved(splits_of(random.lognormal(size=len(slots)), slots, budget=budget))) <= budget


def test_a_missing_slot_is_not_a_zero_and_a_long_gap_costs_no_detail():
    slots = np.flatnonzero(np.random.default_rng(0).random(20_000) < 0.8)
    splits = splits_of(np.full(len(slots), 7.0), slots + 10**9 * (slots > 10_000))
    assert splits.outline().scale == 512
    np.testing.assert_allclose(splits.outline().means, 7)
    for table in splits.tables():
        np.testing.assert_allclose(table.means, 7)
        np.testing.assert_allclose([table.splits, table.before, table.adjacent, table.after], 0, atol=1e-15)


@pytest.mark.parametrize("half_lives", [1, 2, 4])
def test_a_half_life_halves_the_weight_of_old_traffic(half_lives):
    values = np.repeat([100.0, 200.0], [65_536, 4096 * half_lives])
    splits = splits_of(values, half_life=4096)
    for sample in splits.by_scale()[:6]:
        assert sample.weights.sum() == pytest.approx(4096 / np.log(2) / sample.scale, rel=0.03)
        old = np.average(sample.means < 150, weights=sample.weights)
        assert old == pytest.approx(0.5**half_lives, abs=0.07)
    outline = splits.outline()
    assert outline.counts.sum() == 3 * 4096
    assert (outline.means > 150).mean() == pytest.approx(min(half_lives / 3, 1))


@pytest.mark.parametrize(
    ("part", "name", "damage"),
    [
        ("pyramid", "numbers", lambda data: np.full(len(data) // 8, -1.0).tobytes()),
        ("pyramid", "positions", lambda data: data[24:] + data[:24]),
        ("sample", "records", lambda data: data[21:] + data[:21]),
        ("sample", "records", lambda data: data[:-2] + b"\x81\x7f"),
        ("sample", "records", lambda data: data[:-1]),
        ("sample", "thresholds", lambda data: np.full(len(data) // 8, np.nan).tobytes()),
        ("history", "indices", lambda data: bytes(len(data))),
        ("history", "rows", lambda data: bytes(len(data))),
        ("history", "doublings", lambda count: count + 1),
    ],
)
def test_a_damaged_part_is_refused(part, name, damage):
    fields = serialization.decode(saved(splits_of(bursty()))).fields
    fields[part][name] = damage(fields[part][name])
    with pytest.raises(BadInputError, match=part):
        Splits().restore(serialization.Saved(fields, "splits"))
