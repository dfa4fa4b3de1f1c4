import threading
from threading import Event, current_thread

import pytest

from traffictwin.base import threads


@pytest.fixture
def kept(monkeypatch):
    monkeypatch.setattr(threads, "_kept", None)
    threads.keep_a_thread()
    with threads._kept as thread:
        yield thread


def thread_of_second(job=int):
    begun, ran_on = Event(), []
    threads.side_by_side(lambda: begun.wait(60), lambda: (ran_on.append(current_thread()), begun.set(), job()))
    (thread,) = ran_on
    return thread


def test_by_default_no_thread_outlives_the_call():
    assert thread_of_second() not in threading.enumerate()


def test_a_kept_thread_serves_every_call(kept):
    assert thread_of_second() is thread_of_second() is not current_thread()


def test_the_caller_does_not_wait_for_a_busy_thread_and_the_job_runs_once(kept):
    freed, ran_on = Event(), []
    kept.submit(freed.wait, 60)
    threads.side_by_side(int, lambda: ran_on.append(current_thread()))
    freed.set()
    kept.submit(int).result()
    assert ran_on == [current_thread()]


def test_an_error_on_the_other_thread_reaches_the_caller(kept):
    with pytest.raises(ZeroDivisionError):
        thread_of_second(lambda: 1 / 0)
