"""Saves the dashboard's settings, so that they are remembered from one day to the next."""

from pathlib import Path

import platformdirs
from PyQt6.QtCore import QSettings

DEFAULT_OUT = "rtmotion-sessions"


def preferences() -> QSettings:
    """Open the user's settings file, dashboard.ini."""
    return QSettings(
        str(platformdirs.user_config_path("rtmotion") / "dashboard.ini"), QSettings.Format.IniFormat
    )


def remembered(name: str) -> str:
    """Return a saved choice for starting a session, or an empty string if there is none."""
    value = preferences().value(f"start/{name}")
    return value if isinstance(value, str) else ""


def remember(**choices: str) -> None:
    """Save choices for starting a session, by name."""
    settings = preferences()
    for name, value in choices.items():
        settings.setValue(f"start/{name}", value)


def usual_out() -> Path:
    """Return the output folder that was last chosen, or else the default one in the home folder."""
    return Path(remembered("out") or Path.home() / DEFAULT_OUT)
