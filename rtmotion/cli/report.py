"""`rtmotion report`."""

from pathlib import Path


def report(session: Path, /, *, motion_files: bool = False, save_realigned: bool = False) -> None:
    """Rebuild a session's exports and report from its journal.

    Parameters
    ----------
    session
        The session's folder.
    motion_files
        Also write motion files for FSL, AFNI and SPM, and an AFNI censor file.
    save_realigned
        Also realign the NIfTI files that --save-nifti left in the session.
    """
    from rtmotion.cli.lines import closing_lines
    from rtmotion.output.names import NAMES
    from rtmotion.output.rebuild import Exports, rebuild
    from rtmotion.session.journal import read_journal, session_folder

    folder = session_folder(session)
    read_journal(folder)  # before a lock file is made in what may be no session
    state = rebuild(folder, Exports(motion_files=motion_files, realigned=save_realigned))
    print(*closing_lines(state), f"Wrote {folder / NAMES['report']}", sep="\n")
    if save_realigned and not any(folder.glob("*realigned*")):
        print("Nothing was realigned: the session kept no images. Record or analyze with --save-realigned.")
