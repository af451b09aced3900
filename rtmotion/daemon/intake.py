"""The thread that reads files, so that a slow or hung share never stops the daemon from answering."""

import math
import queue
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Protocol

from rtmotion.acquisition import Arrival, Trouble
from rtmotion.alert_kinds import AlertKind
from rtmotion.files.text import one_line
from rtmotion.logs import log_exception
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.sources.finished_folder import bad_file

BUSY_POLL_S = 0.001
IDLE_POLL_S = 0.03
MAKE_WAY_S = 0.003  # polling would take the interpreter from the frame that is being worked out
BUSY_FOR_S = 4.0  # after a file; longer than a usual TR
HUNG_AFTER_S = 10.0
# A turn this quick shows that the folder answers again, unless its source says that it is gone.
PROMPT_S = 2.0
QUEUED_ARRIVALS = 8
LAST_LOOK_S = 0.15
REPORT_EVERY_S = 10.0


class Source(Protocol):
    @property
    def busy(self) -> bool: ...

    def next(self) -> LoadedFile | Trouble | None: ...


class Intake:
    """Reads the sources on a thread of its own, and queues what arrives. With `station`, only that scanner's."""

    def __init__(self, sources: Sequence[Source], station: str = "") -> None:
        self._sources, self._station = sources, station.strip().casefold()
        self._assembler = Assembler()
        self._arrivals: queue.Queue[Arrival] = queue.Queue(QUEUED_ARRIVALS)
        self._stop_at: float | None = None
        self._beat, self._worked = time.monotonic(), -math.inf
        self._rested, self._reported_at = 0.0, -math.inf
        self._file_at: float | None = None
        self._hung = self._told_of_hang = self._is_folder_gone = False
        self._thread = threading.Thread(target=self._run, name="intake", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        """Whether everything that has landed has been handed over, or nothing can be."""
        return self._hung or (self._rested >= self._beat and self._arrivals.empty())

    @property
    def last_file_s(self) -> float | None:
        """How long ago a scanner's file came, whatever became of it."""
        return None if self._file_at is None else round(time.monotonic() - self._file_at, 1)

    @property
    def finished(self) -> bool:
        return self._hung or (not self._thread.is_alive() and self._arrivals.empty())

    def get(self, timeout_s: float) -> Arrival | None:
        """The next arrival, or the news that the reading thread hangs; None if neither comes in this time."""
        was_hung = self._hung
        self._hung = time.monotonic() - self._beat > HUNG_AFTER_S and self._arrivals.empty()
        if self._hung and not was_hung:
            self._told_of_hang = True
            return Trouble(
                AlertKind.FOLDER_UNREACHABLE, "The watched folder does not answer. Check the share."
            )
        try:
            return self._arrivals.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def stop(self) -> None:
        """Finish what has landed, and then end."""
        self._stop_at = time.monotonic() + LAST_LOOK_S

    def _run(self) -> None:
        """Read until told to stop. No fault ends it, since nothing would then be monitored."""
        is_done = False
        while not is_done:
            try:
                is_done = self._turn()
            except Exception as error:
                self._report(error)
                time.sleep(IDLE_POLL_S)

    def _turn(self) -> bool:
        """Give each source a turn, or else let time pass. True once all is handed over after `stop`."""
        now = self._beat = time.monotonic()
        worked = [self._step(source) for source in self._sources]
        if self._told_of_hang and not self._is_folder_gone and time.monotonic() - now < PROMPT_S:
            self._told_of_hang = False
            self._hand_over(
                [Trouble(AlertKind.FOLDER_UNREACHABLE, "The folder answers again.", active=False)]
            )
        if any(worked):
            self._worked = now
        elif self._stop_at and now > self._stop_at:
            self._hand_over(self._assembler.finish())
            return True
        else:
            self._hand_over(self._assembler.tick(now))
            self._rested = time.monotonic()
            time.sleep(BUSY_POLL_S if now - self._worked < BUSY_FOR_S else IDLE_POLL_S)
        return False

    def _step(self, source: Source) -> bool:
        try:
            item = source.next()
            if isinstance(item, LoadedFile):
                self._take_file(item, source)
        except Exception as error:  # the error's text could name the path
            log_exception("Reading a file", error)
            item = bad_file(f"reading it failed in an unforeseen way ({type(error).__name__})")
        if isinstance(item, Trouble):
            if item.kind is AlertKind.FOLDER_UNREACHABLE:
                self._is_folder_gone = item.active
            self._hand_over([item])
        return item is not None or source.busy

    def _take_file(self, loaded: LoadedFile, source: Source) -> None:
        station = loaded.series.station
        if self._station and station and station.casefold() != self._station:
            message = one_line(
                f"Files of the scanner {station} are passed over, since --station names another."
            )
            self._hand_over([Trouble(AlertKind.OTHER_STATION, message)])
            return
        if not loaded.series.missed:
            self._file_at = time.monotonic()
        arrivals = self._assembler.add(loaded, time.monotonic())
        self._hand_over(arrivals)
        if arrivals and not source.busy:
            time.sleep(MAKE_WAY_S)

    def _report(self, error: Exception) -> None:
        """Log a fault and raise its alert; but one that keeps coming, only now and then."""
        now = self._rested = time.monotonic()
        if now - self._reported_at > REPORT_EVERY_S:
            self._reported_at = now
            log_exception("Putting volumes together", error)
            message = f"Some files were set aside, after a fault in rtmotion itself ({type(error).__name__})."
            self._hand_over([Trouble(AlertKind.FAULT, message)])

    def _hand_over(self, arrivals: Iterable[Arrival]) -> None:
        for arrival in arrivals:
            self._arrivals.put(arrival)
            self._beat = time.monotonic()
