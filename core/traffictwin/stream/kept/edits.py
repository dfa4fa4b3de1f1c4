"""Which older samples a stream lacks, and its kept samples with those put in."""

import numpy as np

from traffictwin.base.arrays import Floats, Mask
from traffictwin.stream.chunk import Samples

_FINER = 0.9  # of the stream's spacing


def is_absent(older: Samples, kept: Samples) -> Mask:
    """Whether the stream has no sample at each very time. One that was missing or rejected gives way to a good one."""
    places = np.searchsorted(kept.seconds, older.seconds).clip(max=max(len(kept) - 1, 0))
    first = np.diff(older.seconds, prepend=-np.inf) > 0
    if not len(kept):
        return first
    return np.asarray(
        first & ((kept.seconds[places] != older.seconds) | ((older.values >= 0) & ~(kept.values[places] >= 0)))
    )


def is_repeat(older: Samples, known: Samples) -> Mask:
    """Whether each has the time and the value of a known sample, as after a retry."""
    ours, theirs = (each.seconds + 1j * np.nan_to_num(each.values, nan=-2.0) for each in (older, known))
    return np.isin(ours, theirs[known.seconds >= older.seconds[0]])


def lies_in_a_hole(older: Samples, kept: Samples, interval: float) -> Mask:
    """As `is_absent`, for samples from another source, whose times may be a little off or closer together."""
    known = np.unique(kept.seconds[kept.values >= 0])
    edges = np.concatenate([[-np.inf], known, [np.inf]])
    distances = np.concatenate([[np.inf], np.diff(edges) if len(known) else [np.inf], [np.inf]])
    places = np.searchsorted(known, older.seconds)
    spacing = np.minimum(np.minimum(distances[places], distances[places + 2]), interval)
    # Of samples that are closer together than the stream's own, some lie half way between two of those.
    reach = np.where(_usual_distance(older.seconds) < _FINER * spacing, 0.75, 0.499) * spacing
    nearest = np.minimum(older.seconds - edges[places], edges[places + 1] - older.seconds)
    return np.asarray(is_absent(older, kept) & (nearest > reach))


def _usual_distance(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 2 else np.inf


def merged(kept: Samples, older: Samples) -> Samples:
    """An older sample takes the place of a kept one with its time."""
    replaced = np.isin(kept.seconds, older.seconds) & (np.diff(kept.seconds, prepend=-np.inf) > 0)
    joined = Samples.joined([older, kept.take(~replaced)])
    return joined.take(np.argsort(joined.seconds, kind="stable"))
