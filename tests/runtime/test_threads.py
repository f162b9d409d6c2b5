import io
import sys

import pytest

from hdcs._runtime import _threads
from hdcs._runtime._progress import progress


def test_an_error_in_one_task_stops_the_rest():
    started = []

    def task(index):
        started.append(index)
        raise KeyError(index)

    with pytest.raises(KeyError), _threads.thread_pool(2) as workers:
        workers.map(task, range(1000))
    assert len(started) <= 2


def test_progress_shows_on_a_terminal_only(monkeypatch):
    items, stream = [1, 2], io.StringIO()
    monkeypatch.setattr(sys, "stderr", stream)
    assert progress(items, "work") is items
    monkeypatch.setattr(stream, "isatty", lambda: True, raising=False)
    assert progress(items, "work").desc == "work"
