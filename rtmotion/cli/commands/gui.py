"""`rtmotion gui`."""

import importlib
import os
import re
from pathlib import Path

from rtmotion.cli.display import has_display, why_no_window
from rtmotion.errors import RtmotionError
from rtmotion.logs import start_child_log
from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint


def gui(
    session: Path | None = None,
    /,
    *,
    endpoint: str = DEFAULT_ENDPOINT,
    keys: Path | None = None,
    screenshot: Path | None = None,
    size: str | None = None,
) -> None:
    """Open the dashboard, live or on a saved session.

    Parameters
    ----------
    session
        A saved session's folder. Without one, the dashboard follows the daemon.
    endpoint
        The daemon's endpoint.
    keys
        This dashboard's folder from `rtmotion keys`, if the daemon uses keys.
    screenshot
        Save a picture of the dashboard to this PNG file, and exit.
    size
        The window's size, as in 1920x1080.
    """
    from rtmotion.stream.keys import load_keys

    pixels = re.fullmatch(r"(\d{3,4})[x×](\d{3,4})", size or "")
    if size and not pixels:
        raise RtmotionError(f"'{size}' is not a size. Write it as 1920x1080.")
    address, own_keys = Endpoint.parse(endpoint), load_keys(keys) if keys else None
    if screenshot and not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if reason := why_no_window():
        raise RtmotionError(f"The dashboard cannot open: {reason}.")
    start_child_log("dashboard")
    importlib.import_module("rtmotion_gui.app").run(
        session, address, own_keys, screenshot, (int(pixels[1]), int(pixels[2])) if pixels else None
    )
