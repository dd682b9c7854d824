"""Worker processes on this machine."""

import os
import threading
import time

import pytest
from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor
from joblib.externals.loky.backend.queues import Queue
from joblib.externals.loky.process_executor import _ExecutorManagerThread

from simcbm import InputError
from simcbm.workers import alongside, as_workers_start, kept_here, spread, worker_count, workers


@pytest.mark.slow
@pytest.mark.skipif(cpu_count() < 2, reason="one core starts no worker processes")
@pytest.mark.parametrize("queued_late", [False, True])
def test_abandoned_work_leaves_no_thread_for_the_exit_to_cut_short(monkeypatch, queued_late):
    feeders, feed, stop = [], Queue._feed, _ExecutorManagerThread.flag_executor_shutting_down

    def stop_as_a_task_is_queued(manager):
        stop(manager)
        raise KeyError(2)  # what loky's next line does then

    def linger(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.3)  # as on a busy machine

    def refuse(delay):
        time.sleep(delay)
        raise InputError("this will not do")

    get_reusable_executor().shutdown()  # an earlier test's workers would be used again
    monkeypatch.setattr(Queue, "_feed", staticmethod(linger))
    if queued_late:
        monkeypatch.setattr(_ExecutorManagerThread, "flag_executor_shutting_down", stop_as_a_task_is_queued)
    with pytest.raises(InputError, match="will not do"), workers(2):
        list(spread(refuse, [(0,), (60,)]))
    assert [feeder.is_alive() for feeder in feeders] == [False]


@pytest.mark.slow
@pytest.mark.skipif(cpu_count() < 2, reason="one core starts no worker processes")
def test_work_runs_here_while_the_workers_take_theirs(tmp_path):
    def when_told(name):
        while not (tmp_path / "told").exists():
            time.sleep(0.01)
        (tmp_path / name).touch()
        return name, os.getpid()

    def tell_and_wait():
        (tmp_path / "told").touch()
        deadline = time.monotonic() + 300
        while not (tmp_path / "a").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return (tmp_path / "a").exists(), worker_count()

    with workers(2):
        own, theirs = alongside(tell_and_wait, when_told, [("a",), ("b",)])
        assert worker_count() == 2
        assert as_workers_start(os.getpid, "json", [(tmp_path / "chore").touch]) == os.getpid()
    assert own == (True, 1) and (tmp_path / "chore").exists()
    assert [name for name, _ in theirs] == ["a", "b"] and os.getpid() not in dict(theirs).values()


def test_work_that_is_kept_here_starts_no_worker(tmp_path):
    with workers(2), kept_here():
        assert alongside(os.getpid, os.getpid, [(), ()]) == (os.getpid(), [os.getpid()] * 2)
        assert as_workers_start(os.getpid, "json", [(tmp_path / "chore").touch]) == os.getpid()
    assert not (tmp_path / "chore").exists()
