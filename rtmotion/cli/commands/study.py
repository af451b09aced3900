"""`rtmotion study`."""

from pathlib import Path

from rtmotion.cli.progress import progress_bar
from rtmotion.errors import RtmotionError


def study(folder: Path, /, *, out: Path, tr: float | None = None, overwrite: bool = False) -> None:
    """Draft a study's file, with its checklist of scans, from one good visit.

    Parameters
    ----------
    folder
        The scanner's files of that visit, or its saved session.
    out
        The TOML file to write.
    tr
        Seconds from one volume to the next, in place of what the runs' files say.
    overwrite
        Replace that file if it is there.
    """
    from rtmotion.cli.options import Tracking
    from rtmotion.files.atomic import write_text
    from rtmotion.files.text import counted, one_line
    from rtmotion.offline.draft_study import draft_study, visit_in
    from rtmotion.offline.inputs import open_inputs
    from rtmotion.profiles.library import load_study
    from rtmotion.session.journal.reader import is_session, read_session

    if out.is_dir() or (out.exists() and not overwrite):
        raise RtmotionError(f"{out} is already there. Name another file with --out, or add --overwrite.")
    if is_session(folder):
        state = read_session(folder)
    elif not folder.is_dir():
        raise RtmotionError(f"There is no folder {folder}. Give the folder of one visit's files.")
    elif out.resolve().is_relative_to(folder.resolve()):
        raise RtmotionError("Nothing is written among the scanner's files. Choose another --out.")
    else:
        (source,) = open_inputs([folder], Tracking(tr=tr).resolve()[1], None)
        with progress_bar("Reading", source.steps) as advance:
            state = visit_in(source, advance)
    text, remarks = draft_study(state)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, text)
    scans = load_study(out.absolute()).scans
    print(*(one_line(f"{scan.count} × {scan.name}") for scan in scans), *map(one_line, remarks), sep="\n")
    print(f"Wrote {counted(len(scans), 'scan')} to {out}. Read it through, and give it as --study.")
