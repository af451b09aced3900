"""`rtmotion gather`: writes one table of the runs of many sessions."""

import sys
from pathlib import Path

from rtmotion.cli.progress import progress_bar
from rtmotion.errors import RtmotionError


def gather(*sessions: Path, out: Path) -> None:
    """Gather many sessions into one table, with a row a run.

    Parameters
    ----------
    sessions
        Session folders, or folders that hold them.
    out
        The TSV file to write.
    """
    from rtmotion.files.atomic import write_text
    from rtmotion.files.tables import format_records
    from rtmotion.files.text import counted
    from rtmotion.output.tables.runs_table import run_rows
    from rtmotion.session.journal.reader import find_sessions, read_session

    if out.is_dir() or (out.is_file() and out.read_bytes()[:14] not in (b"", b"session\tlabel\t")):
        raise RtmotionError(
            f"{out} is already there, and is not a table of sessions. Name a new file with --out."
        )
    for path in sessions:
        if not path.exists():
            raise RtmotionError(f"There is no folder {path}. Check the path.")
    folders = list({folder.resolve(): folder for path in sessions for folder in find_sessions(path)}.values())
    rows: list[dict[str, object]] = []
    with progress_bar("Reading", len(folders)) as advance:
        for folder in folders:
            try:
                rows += run_rows(folder, read_session(folder))
            except RtmotionError as error:
                print(f"Skipped: {error}", file=sys.stderr)
            advance()
    if not rows:
        raise RtmotionError(
            "No session with a run was found. Give the folder that `rtmotion watch` writes to."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, format_records(rows))
    print(f"Wrote {counted(len(rows), 'run')} to {out}")
