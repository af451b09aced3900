"""`rtmotion keys`: makes the keys for a dashboard on another computer."""

from pathlib import Path


def keys(folder: Path, /, *, dashboard: list[str] | None = None) -> None:
    """Make the keys for a dashboard on another computer.

    Parameters
    ----------
    folder
        Where to keep them. Keys that are already there are kept.
    dashboard
        A name for a dashboard. Repeat it, now or later, to give each its own key.
    """
    from rtmotion.stream.keys import ALLOWED, DAEMON, make_keys

    names = dashboard or ["dashboard"]
    make_keys(folder, names)
    print(f"Here:  rtmotion watch DIR --endpoint tcp://THIS_ADDRESS:5570 --keys {folder / DAEMON}")
    for name in names:
        print(f"Copy {folder / name} to the other computer, and there:")
        print(f"       rtmotion gui --endpoint tcp://THIS_ADDRESS:5570 --keys {name}")
    print(f"To shut a dashboard out, delete its file in {folder / DAEMON / ALLOWED} and restart the daemon.")
