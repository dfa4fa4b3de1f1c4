"""Runs two jobs at once. Unless a thread is kept, the second one's ends with the call, so a fork inherits none."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress

_kept: ThreadPoolExecutor | None = None


def keep_a_thread() -> None:
    """For a process that never forks. It saves the half millisecond that starting and ending a thread take."""
    global _kept
    thread = ThreadPoolExecutor(1, "beside")
    thread.submit(int).result()  # started now, since a job that failed to start it would stay queued and run twice
    _kept = thread


def side_by_side(first: Callable[[], None], second: Callable[[], None]) -> None:
    """The caller does both, if no other thread has begun the second by the end of the first."""
    with nullcontext(_kept) if _kept else ThreadPoolExecutor(1) as thread:
        beside: Future[None] = Future()
        with suppress(RuntimeError):  # no thread can start, as when the interpreter is about to exit
            beside = thread.submit(second)
        first()
        if beside.cancel():
            second()
        else:
            beside.result()
