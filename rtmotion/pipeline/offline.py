"""The same pipeline over finished data: scanner files, NIfTI, motion files and saved sessions."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from rtmotion.acquisition import Volume
from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import remove_drafts
from rtmotion.output.images import WAITING, keep_volume
from rtmotion.output.names import is_output
from rtmotion.output.rebuild import Exports, write_exports
from rtmotion.pipeline.inputs import Input, Pose
from rtmotion.pipeline.recording import lock_session
from rtmotion.session import events as ev
from rtmotion.session.journal import FILE_NAME, JournalWriter, is_session, read_session
from rtmotion.session.monitor import Monitor, Options
from rtmotion.session.scoring import add_totals
from rtmotion.session.state import SessionState


@dataclass(frozen=True)
class Destination:
    folder: Path
    exports: Exports
    overwrite: bool = False


def analyze(
    inputs: Sequence[Input], options: Options, to: Destination, advance: Callable[[], None]
) -> SessionState:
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
            state = _record(inputs, options, replace(to, folder=draft), advance)
            if state.runs or not is_session(folder) or _is_blank(folder):
                _move_in(draft, folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            lock.release()
    except OSError as error:
        raise RtmotionError(f"Cannot write in {folder}: {error.strerror}. Choose another --out.") from None
    return state


def _record(
    inputs: Sequence[Input], options: Options, to: Destination, advance: Callable[[], None]
) -> SessionState:
    with closing(JournalWriter(to.folder)) as journal:
        monitor = Monitor(lambda events: journal.append([ev.encode(event) for event in events]), options)
        for number, source in enumerate(inputs):
            _play(source, f"{number}-", monitor, to, advance)
            for run in monitor.state.runs:
                monitor.end_run(run, "finished")
        monitor.finish()
    write_exports(to.folder, monitor.state, to.exports)
    return monitor.state


def _play(source: Input, prefix: str, monitor: Monitor, to: Destination, advance: Callable[[], None]) -> None:
    """Series keys get a prefix, so that an input that is given twice makes two runs."""
    studies = set()
    for item in source.play(advance):
        if isinstance(item, Volume | Pose):
            item = replace(item, series=replace(item.series, key=prefix + item.series.key))
            studies.add(item.series.study)
        if isinstance(item, Pose):
            _take_pose(monitor, item)
            continue
        monitor.take(item)
        if isinstance(item, Volume) and (to.exports.nifti or to.exports.realigned):
            keep_volume(to.folder, item)
    if len(studies) > 1:
        message = f"One folder held runs of {len(studies)} studies, and they are counted together here."
        monitor.ledger.notice("mixed_studies", message)


def _take_pose(monitor: Monitor, pose: Pose) -> None:
    run = monitor.take_pose(pose.series, pose.index, pose.params)
    for event in pose.kept:
        monitor.ledger.add(msgspec.structs.replace(event, run=run.number))
        if isinstance(event, ev.RunExcluded):
            add_totals(monitor.ledger)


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
    return not (state.runs or state.notes or state.label or state.carried)
