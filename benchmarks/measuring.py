"""What the benchmarks share: a service of their own, and readings of its time and memory."""

import statistics
import tempfile
import time
from contextlib import contextmanager

import psutil

from tests.running import Service


@contextmanager
def serving(*flags):
    with tempfile.TemporaryDirectory() as folder, Service(folder, *flags) as service:
        yield service


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def median_seconds(*jobs, runs=5):
    """Of each job, after one run to warm up. They take turns, so that a busy moment falls on all alike."""
    rounds = [[seconds(job) for job in jobs] for _ in range(runs + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def processor_seconds(service):
    """Of a service's one worker, without Redis."""
    return sum(psutil.Process(service.process.pid).cpu_times()[:2])


def family_seconds(process):
    """The processor time of a process and all below it, such as a service with its Redis."""
    root = psutil.Process(process.pid)
    return sum(sum(each.cpu_times()[:4]) for each in (root, *root.children(recursive=True)))


def megabytes(service):
    """The resident memory of a service's one worker."""
    return psutil.Process(service.process.pid).memory_info().rss / 1e6
