"""The same pipeline over finished data: scanner files, NIfTI, motion files, or a saved session."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import msgspec

from rtmotion.acquisition import Skipped, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.daemon.locks import lock_session
from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import remove_drafts
from rtmotion.kinds import Role, ScanKind
from rtmotion.monitor import run_kinds, task_tables
from rtmotion.monitor.monitor import Monitor
from rtmotion.monitor.options import Options
from rtmotion.monitor.publish_totals import add_totals
from rtmotion.offline.inputs import GivenPose, Input
from rtmotion.output.images.run_images import WAITING, keep_volume
from rtmotion.output.names import is_output
from rtmotion.output.rebuild import Exports, write_exports
from rtmotion.profiles.model import matches
from rtmotion.session import events as ev
from rtmotion.session.journal.reader import (
    FILE_NAME,
    Journal,
    is_session,
    open_journal,
    read_session,
    session_folder,
)
from rtmotion.session.journal.writer import JournalWriter
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text.wording import skipped_name


@dataclass(frozen=True)
class Destination:
    folder: Path
    exports: Exports
    overwrite: bool = False


Work = Callable[[Monitor, Destination], None]


def analyze(
    inputs: Sequence[Input], options: Options, to: Destination, advance: Callable[[], None]
) -> SessionState:
    def play(monitor: Monitor, draft: Destination) -> None:
        studies: set[str] = set()
        for number, source in enumerate(inputs):
            studies |= _play(source, f"{number}-", monitor, draft, advance)
            for run, notice in product(_runs_of(number, monitor.state), source.notices):
                monitor.event_log.alert(AlertKind.INPUT, notice, run.number)
            if source.same_as is not None:
                message = (
                    f"Input {number + 1} is the same as input {source.same_as + 1}. It is not counted twice."
                )
                monitor.event_log.alert(AlertKind.INPUT, message)
                pairs = zip(
                    _runs_of(number, monitor.state), _runs_of(source.same_as, monitor.state), strict=False
                )
                for run, original in pairs:
                    run_kinds.mark_copy(monitor.event_log, run, original)
                add_totals(monitor.event_log)
        if (count := len(studies - {""})) > 1:
            message = f"These runs are of {count} studies, and are summed unless they name different people."
            monitor.event_log.alert(AlertKind.INPUT, message)
        if options.tables:
            task_tables.pair_finished(
                monitor.event_log, options.tables, _run_of_each(len(inputs), monitor.state)
            )

    return _build(to, options, None, play)


def _runs_of(place: int, state: SessionState) -> list[RunState]:
    return [run for run in state.runs if run.start.series.startswith(f"{place}-")]


def _run_of_each(inputs: int, state: SessionState) -> task_tables.Slots:
    """Each input's one run; nothing if any holds several."""
    held = [[run.number for run in _runs_of(n, state) if run.kind is ScanKind.BOLD] for n in range(inputs)]
    return [runs[0] if runs else None for runs in held] if max(map(len, held)) <= 1 else []


def retune(session: Path, options: Options, to: Destination) -> SessionState:
    """A copy of a saved session, with its label, notes and times, worked out again under other settings."""
    if session_folder(session).resolve() == to.folder.resolve():
        raise RtmotionError(
            "A session is not retuned in place, since it is the record of a scan. Choose another --out."
        )
    journal = open_journal(session)
    assert journal.state.start
    if (study := journal.state.study) and study.is_live and not journal.state.is_analyzed:
        # Older recordings leave this unsaid, and with no source the copy would pass for one of finished data.
        journal.state.study = msgspec.structs.replace(study, live=True)
        journal.events[journal.events.index(study)] = journal.state.study
    # With no source, no daemon takes the copy for a session of its own to resume.
    journal.events[0] = journal.state.start = msgspec.structs.replace(journal.state.start, source="")

    def name_what_is_gone(monitor: Monitor, _: Destination) -> None:
        state = monitor.state
        tracked = {run.start.series for run in state.runs}
        for item in state.skipped:
            wanted = any(matches(item.description, pattern) for pattern in state.profile.series.include)
            if wanted and not any(key.endswith(item.series) for key in tracked):
                message = (
                    f"{skipped_name(item)} is included by [series], but was not tracked when the session was "
                    "recorded. To count it, analyze the scanner's files."
                )
                monitor.event_log.alert(AlertKind.INPUT, message)

    return _build(to, options, journal, name_what_is_gone)


def _build(to: Destination, options: Options, earlier: Journal | None, work: Work) -> SessionState:
    """The session is built aside and moved in when it is whole, so a failure leaves what was there."""
    folder, draft = to.folder, to.folder / ".new"
    if is_session(folder) and not to.overwrite and not _is_blank(folder):
        raise RtmotionError(f"{folder} already holds a session. Choose another --out, or add --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = lock_session(folder)
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            state = _record(replace(to, folder=draft), options, earlier, work)
            if state.runs or not is_session(folder) or _is_blank(folder):
                _move_in(draft, folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            lock.release()
    except OSError as error:
        raise RtmotionError(f"Cannot write in {folder}: {error.strerror}. Choose another --out.") from None
    return state


def _record(to: Destination, options: Options, earlier: Journal | None, work: Work) -> SessionState:
    with closing(JournalWriter(to.folder)) as journal:

        def write(events: list[ev.Event]) -> None:
            journal.append([ev.encode(event) for event in events])

        write(earlier.events if earlier else [])
        monitor = Monitor(write, replace(options, live=False), earlier.state if earlier else None)
        work(monitor, to)
        monitor.finish()
    write_exports(to.folder, monitor.state, to.exports)
    return monitor.state


def _play(
    source: Input, prefix: str, monitor: Monitor, to: Destination, advance: Callable[[], None]
) -> set[str]:
    """Returns the studies that were seen. Series keys get a prefix, so that no two inputs share a run."""
    studies = set()
    for item in source.play(advance):
        if isinstance(item, Volume | GivenPose):
            item = replace(item, series=replace(item.series, key=prefix + item.series.key))
            studies.add(item.series.study)
        elif isinstance(item, Skipped) and item.series.role is Role.RUN:  # a part of a run
            item = replace(item, series=replace(item.series, key=prefix + item.series.key))
        if isinstance(item, GivenPose):
            monitor.take_pose(item.series, item.index, item.params, item.kind, item.std_dvars)
        else:
            monitor.take(item)
        if isinstance(item, Volume) and to.exports.keeps_images:
            keep_volume(to.folder, item)
    for run in monitor.state.runs:
        monitor.end_run(run, "finished")
    return studies


def _move_in(draft: Path, folder: Path) -> None:
    shutil.rmtree(folder / WAITING, ignore_errors=True)
    remove_drafts(folder)
    if is_session(folder):
        for old in folder.iterdir():
            if is_output(old.name):
                old.unlink()
    for new in sorted(draft.iterdir(), key=lambda path: path.name == FILE_NAME):
        if new.is_file():
            new.replace(folder / new.name)


def _is_blank(folder: Path) -> bool:
    """Whether a session holds nothing to lose, as after an attempt that found no run."""
    try:
        state = read_session(folder)
    except RtmotionError:
        return False
    is_recorded = bool(state.side_scans and state.start and state.start.source)  # by a daemon
    return not (state.runs or is_recorded or state.notes or state.label or state.carried)
