"""Counters whose senders say when they began to count. A restart is then seen even if the reading has not fallen."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from traffictwin.base.times import DAY
from traffictwin.readers.probes.batch import SeriesSamples
from traffictwin.stream.chunk import Samples
from traffictwin_service.store.streams import StreamStore

_YOUNG = 2 * DAY  # seconds; an older restart since the last poll lies in a gap, which is not differenced anyway


async def restarted(
    runs: Mapping[str, SeriesSamples], starts: Mapping[str, float], store: StreamStore
) -> dict[str, SeriesSamples]:
    """The runs that began after their streams' newest samples, each with a missing reading at that moment."""
    young = [
        name for name, start in starts.items() if name in runs and 0 < runs[name].samples.seconds[0] - start < _YOUNG
    ]
    marked = {}
    for name, newest in (await store.head_fields(young, "newest")).items():
        run = runs[name]
        with suppress(ValueError):  # a damaged head says so when it is written
            if float(newest) < starts[name] and run.samples.ahead < len(run.samples):
                samples = Samples.joined([Samples(np.array([np.nan]), np.array([starts[name]])), run.samples])
                marked[name] = replace(run, samples=replace(samples, ahead=run.samples.ahead))
    return marked
