"""`rtmotion label`."""

from pathlib import Path

from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint


def label(session: Path, text: str, /, *, endpoint: str = DEFAULT_ENDPOINT, keys: Path | None = None) -> None:
    """Give a saved session another label, and bring its summary and report up to date.

    Parameters
    ----------
    session
        The session's folder.
    text
        The label, with no names, since it is stored. An empty one takes the label off.
    endpoint
        The daemon's endpoint, if it still has the session open and is another user's.
    keys
        A dashboard's folder from `rtmotion keys`, if that daemon uses keys.
    """
    from rtmotion.files.text import one_line
    from rtmotion.offline.relabel import relabel
    from rtmotion.output.rebuild import Exports, rebuild
    from rtmotion.session.journal.reader import session_folder
    from rtmotion.stream.keys import load_keys

    folder = session_folder(session)
    labelled = relabel(folder, text, Endpoint.parse(endpoint), load_keys(keys) if keys else None)
    state = rebuild(folder, Exports(), labelled)
    print(
        f"{folder} is now labelled '{one_line(state.label)}'."
        if state.label
        else f"{folder} has no label now."
    )
