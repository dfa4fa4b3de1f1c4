"""Readies a worker's interpreter for serving."""

import ctypes
import gc
import platform
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from traffictwin import Stream, fit
from traffictwin.base import fluid_queue
from traffictwin.base.server_queue import least_servers
from traffictwin.base.threads import keep_a_thread
from traffictwin.export.traces import DrawOptions, export
from traffictwin.models.cycles.steps import block_means
from traffictwin.models.registry import MODELS
from traffictwin.models.table import Table
from traffictwin.online.families import EXPONENTIAL
from traffictwin.online.segment import Segment
from traffictwin.readers.probes.remote_write_scan import scan
from traffictwin.stream.chunk import Samples
from traffictwin_service.store import pending

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def warm_up() -> None:
    """Compile the numerical loops, or load them from disk, so that no request waits for that."""
    stream = Stream(reading="counter", components=2)
    stream.update(np.cumsum(1.0 + np.arange(400) % 4))
    polled, polls = Stream(components=2), Samples(np.resize([1.0, 2, 4], 300), np.arange(300, dtype=float))
    polled.fold(*pending.decode([pending.encode(polls)]))
    polled.summary()
    for name, model in MODELS.items():
        if model.WARM_UP_OPTIONS is not None:
            export(fit(stream, name, **model.WARM_UP_OPTIONS), DrawOptions(format="ns3", n=100))
    trace = np.ones(100)
    # Sizing a link needs these, and would itself take as long as all the rest.
    for gaps in (None, trace):
        fluid_queue.backlogs(trace, fluid_queue.least_rate(trace, 1.0, 0.1, gaps), 1.0, gaps)
    fluid_queue.peak_rate(trace, None, 0.1)
    least_servers(trace, trace, 1.0, 0.5)
    block_means(np.eye(3), 2.0, trace, trace)
    Table.of(stream.histogram).sample(np.random.default_rng(0), 1)
    EXPONENTIAL.improve(np.ones((2, 1)), Segment.of_values(trace))
    scan(b"", 0)
    arrivals = Stream(kind="arrivals", components=1, segment=1000)
    arrivals.update(np.arange(600.0), sizes=np.ones(600))
    for name, model in MODELS.items():
        if model.JOINT_SIZES:
            fit(arrivals, name).draw(1)


def prepare_threads() -> None:
    threadpool_limits(1)  # requests already run side by side
    keep_a_thread()


def tune_runtime() -> None:
    """Change the whole process's switch interval, garbage collector and allocator. `--no-tune-runtime` skips it."""
    # A request takes the interpreter's lock a dozen times, and by default a fit would make it wait 5 ms for each.
    sys.setswitchinterval(0.0002)
    # A full collection stops every request, for as long as it takes to walk all that was imported.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
    if platform.libc_ver()[0] == "glibc":
        # Or it hands a chunk's arrays back to the kernel, and each page of the next chunk's is a fault.
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 8 * 2**20)
        libc.mallopt(_TRIM_THRESHOLD, 32 * 2**20)
