"""Plans for one upload, made in the background.

Each is made in a process of its own, so that it can be stopped at any moment, and so that its crash harms nothing.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from typing import IO, Any

from simcbm.api.options import COST_OPTIONS, GROUPS, settled
from simcbm.api.planner_process import Made, Order, PackedFit, Refused, Stage
from simcbm.progress import time_left
from simcbm.records.glimpse import Upload

# Each plan uses every core, so more at once would only use more memory.
_turns = threading.Semaphore(2)
_AFTER_THE_FIT = {
    *COST_OPTIONS,
    *GROUPS["Limits and discounting"],
    *GROUPS["Shutdowns, budget and crew"],
    "within",
    "move_cost",
}
_DIED = "the planning stopped before its end, perhaps short of memory. The window that runs simcbm serve may say why"


class Planner:
    def __init__(self, upload: Upload) -> None:
        self.upload = upload
        self.stage: Stage | None = None
        """While a plan is being made."""
        self.made: Made | None = None
        """The last whole plan."""
        self.refusal = ""
        self.cancelled = False
        self._began = 0.0
        self._fit: tuple[object, PackedFit] | None = None
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._orders, self._life = threading.RLock(), threading.Lock()
        self._stopping = threading.Event()

    @property
    def time_left(self) -> str:
        return time_left(time.monotonic() - self._began, stage.share) if (stage := self.stage) else ""

    def start(self, given: Mapping[str, Any], command: str, then: Callable[[Made], None] = lambda _: None) -> None:
        """In place of any plan that is being made. The last fit serves again if only costs have changed.

        `then` is given the plan before `stage` is cleared.
        """
        bearing = {name: value for name, value in given.items() if name not in _AFTER_THE_FIT}
        basis = date.today(), bearing, settled(given)["unit_columns"]  # columns are read with the records
        with self._orders:
            self._stop()
            fitted = self._fit[1] if self._fit and self._fit[0] == basis else None
            self.stage, self.refusal, self.cancelled = Stage("Starting", 0), "", False
            order = Order(self.upload, given, command, fitted)
            self._thread = threading.Thread(target=self._make, args=(order, basis, then), daemon=True)
            self._thread.start()

    def cancel(self) -> None:
        """It returns once the process has gone."""
        with self._orders:
            self.cancelled |= self.stage is not None
            self._stop()

    def _stop(self) -> None:
        self._stopping.set()
        with self._life:
            if self._process:
                _end(self._process)
        if self._thread:
            self._thread.join()
        self._stopping.clear()

    def _make(self, order: Order, basis: object, then: Callable[[Made], None]) -> None:
        ending: Made | Refused | None = None
        try:
            while not _turns.acquire(timeout=0.2):
                self.stage = Stage("Waiting for another plan to finish", 0)
                if self._stopping.is_set():
                    return
            try:
                ending = self._in_process(order, basis)
            finally:
                _turns.release()
        finally:
            if isinstance(ending, Made):
                self.made, self.cancelled = ending, False
                then(ending)
            elif not self._stopping.is_set():
                self.refusal = ending.message if ending else _DIED
            self.stage = None

    def _in_process(self, order: Order, basis: object) -> Made | Refused | None:
        with self._life:
            if self._stopping.is_set():
                return None
            process = self._process = _begin()
            self._began = time.monotonic()
        assert process.stdin and process.stdout
        # What breaks here is the pipe to a process that has died.
        with suppress(OSError, EOFError, pickle.UnpicklingError), process:
            try:
                pickle.dump(order, process.stdin)
                process.stdin.close()
                return self._listen(process.stdout, basis)
            finally:
                with self._life:
                    _end(process)
                    self._process = None
        return None

    def _listen(self, channel: IO[bytes], basis: object) -> Made | Refused:
        while not isinstance(news := pickle.load(channel), Made | Refused):
            if isinstance(news, PackedFit):
                self._fit = basis, news
            else:
                self.stage = news
        return news


def _begin() -> subprocess.Popen[bytes]:
    """It leads a group of its own, with its workers, and imports from where this process does."""
    code = f"from simcbm.api.planner_process import main; main({os.getpid()})"
    return subprocess.Popen(
        # The trackers of a process that is ended tidy up after it, and need not say so.
        [sys.executable, "-P", "-W", "ignore:resource_tracker", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    """With its workers. It has not been waited for, so its number is still its own."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):  # macOS raises the second for a group that has ended
            os.killpg(process.pid, signal.SIGTERM)
