"""Writing a session's exports from its journal. The daemon runs this as a process of its own."""

import os
import sys
from pathlib import Path

import msgspec

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import remove_drafts, write_json
from rtmotion.logs import log_exception, start_child_log
from rtmotion.output.images.amplitude_maps import write_amplitude_maps
from rtmotion.output.images.amplitude_record import record_path
from rtmotion.output.images.run_images import write_images
from rtmotion.output.names import NAMES
from rtmotion.output.tables.confounds import write_confounds, write_motion_files
from rtmotion.output.tables.slice_tables import write_slices
from rtmotion.output.tables.summary import session_summary
from rtmotion.session.journal.reader import last_seq, read_session
from rtmotion.session.revisions import as_if_stopped
from rtmotion.session.state import SessionState

NICENESS = 5  # behind the daemon, but not starved on a busy computer


class Exports(msgspec.Struct, frozen=True):
    """What is wanted beyond the confounds and the summary."""

    report: bool = True
    motion_files: bool = False
    nifti: bool = False
    realigned: bool = False
    amplitude_maps: bool = False

    @property
    def keeps_images(self) -> bool:
        return self.nifti or self.realigned or self.amplitude_maps


def rebuild(folder: Path, exports: Exports, known: SessionState | None = None) -> SessionState:
    """Write a session's exports from its journal, and return its state.

    The journal is read inside the lock, so the last to write has the newest. `known` saves folding it again,
    if it has not grown since.
    """
    from filelock import FileLock  # slow to import

    try:
        with FileLock(folder / ".exports.lock"):
            is_current = known is not None and known.seq == last_seq(folder)
            state = as_if_stopped(known) if known and is_current else read_session(folder)
            remove_drafts(folder)
            write_exports(folder, state, exports)
    except OSError as error:
        raise RtmotionError(f"Cannot write the exports in {folder}: {error.strerror}.") from None
    return state


def write_exports(folder: Path, state: SessionState, exports: Exports) -> None:
    """Write the tables, summary, images and report of a session.

    What was asked for once is kept up to date. Images are slow, so they come last unless the report needs them.
    """
    runs = [run for run in state.runs if run.frames]
    for run in runs:
        write_confounds(folder, run, state.profile)
        write_slices(folder, run)
        if exports.motion_files or (folder / NAMES["censor"].format(run=run.number)).exists():
            write_motion_files(folder, run)
    summary = session_summary(state)
    write_json(folder / NAMES["summary"], summary)
    finished = [run for run in runs if run.end or exports.report]
    mapped = [run for run in finished if exports.amplitude_maps or record_path(folder, run).exists()]
    try:
        for run in mapped:
            write_images(folder, run, realigned=False)
            write_amplitude_maps(folder, run)
    finally:
        if exports.report:
            from rtmotion.output.report.session_report import write_report  # slow to import

            write_report(folder / NAMES["report"], state, summary["runs"])
    for run in finished:
        write_images(folder, run, exports.realigned)


if __name__ == "__main__":
    start_child_log("exports")
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    try:
        rebuild(Path(sys.argv[1]), msgspec.json.decode(sys.argv[2], type=Exports))
    except RtmotionError as error:
        log_exception("Writing exports", error)
        sys.exit(str(error))
