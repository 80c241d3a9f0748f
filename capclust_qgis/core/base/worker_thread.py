"""Work in a second thread. numpy and scipy release the GIL, so that uses a second core.

The two threads meet only by their counts of work, never by the clock. So one seed gives one result,
however the threads are scheduled, and also where a second thread cannot be started.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator

from .control import POLL_SECONDS, Control, Stop


class Worker:
    """Made by `beside`."""

    def __init__(self, control: Control, task: Callable[[], None]) -> None:
        self.control, self.work = control, 0  # the task's, so far
        self.failure: BaseException | None = None
        self.dropped, self.done = False, threading.Event()
        self._task = task

    def ends_within(self, work: float) -> bool:
        """Whether the task ends with no more work than this. It waits until that is certain."""
        while self.work <= work and not self.done.wait(POLL_SECONDS / 5):
            self.control.check()
        return self.work <= work

    def run(self) -> None:
        started = self.control.work
        try:
            self._task()
        except BaseException as failure:  # the first thread raises it
            self.failure = failure
        self.work = self.control.work - started
        self.done.set()

    def hear(self, work: int) -> None:
        self.work = work
        if self.dropped:
            raise Stop


@contextlib.contextmanager
def beside(control: Control, task: Callable[[], None]) -> Iterator[Worker]:
    """Runs `task` beside the block, and adds its work to the count. No thread outlives this."""
    worker, work = Worker(control, task), control.work
    thread = threading.Thread(target=worker.run, name="capclust", daemon=True)
    control.beside = worker.hear
    try:
        try:
            thread.start()
        except RuntimeError:  # the system has no thread to spare
            control.work = 0
            worker.run()
            control.work = work
        yield worker
        worker.ends_within(float("inf"))
    finally:
        worker.dropped = True
        if thread.ident is not None:
            thread.join()
        control.beside = None
        control.work += worker.work
    if worker.failure:
        raise worker.failure
