"""`rtmotion report`."""

from pathlib import Path


def report(
    session: Path,
    /,
    *,
    motion_files: bool = False,
    save_realigned: bool = False,
    amplitude_maps: bool = False,
) -> None:
    """Rebuild a session's exports and report from its journal.

    Parameters
    ----------
    session
        The session's folder.
    motion_files
        Also write motion files for FSL, AFNI and SPM, and an AFNI censor file.
    save_realigned
        Also realign the NIfTI files that --save-nifti left in the session.
    amplitude_maps
        Also map each voxel's fluctuation, with and without motion regressed out, from those files.
    """
    from rtmotion.cli.plain_text import closing_lines
    from rtmotion.output.images.amplitude_record import no_map_lines
    from rtmotion.output.names import NAMES
    from rtmotion.output.rebuild import Exports, rebuild
    from rtmotion.session.journal.reader import is_session, read_journal, session_folder

    folder = session_folder(session)
    if not is_session(folder):
        read_journal(folder)  # which says what is wrong, before a lock file is made there
    exports = Exports(motion_files=motion_files, realigned=save_realigned, amplitude_maps=amplitude_maps)
    state = rebuild(folder, exports)
    no_maps = no_map_lines(folder, state.runs) if amplitude_maps else []
    print(*no_maps, *closing_lines(state), f"Wrote {folder / NAMES['report']}", sep="\n")
    if save_realigned and not any(folder.glob("*realigned*")):
        print("Nothing was realigned: the session kept no images. Record or analyze with --save-realigned.")
