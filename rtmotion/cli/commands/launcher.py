"""`rtmotion launcher`: adds the dashboard to the menu of applications and to the desktop."""

import re
import shlex
import shutil
import sys
from pathlib import Path

from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint

ICON = Path(__file__).parents[1] / "rtmotion.svg"  # installed launchers name this path


def launcher(*, endpoint: str = DEFAULT_ENDPOINT, keys: Path | None = None, remove: bool = False) -> None:
    """Put the dashboard in this user's menu of applications, and on the desktop.

    Parameters
    ----------
    endpoint
        The daemon's endpoint.
    keys
        This dashboard's folder from `rtmotion keys`, if the daemon uses keys.
    remove
        Take the launcher away again.
    """
    from rtmotion.files.atomic import write_text
    from rtmotion.stream.keys import load_keys

    command = [sys.executable, "-P", "-m", "rtmotion", "gui", "--endpoint", Endpoint.parse(endpoint).events]
    if keys:
        command += ["--keys", str(load_keys(keys).folder.absolute())]
    for path, text in _files(command, sys.platform).items():
        if remove:
            bundle = next((folder for folder in path.parents if folder.name == "rtmotion.app"), None)
            was_there = path.exists()
            if bundle:
                shutil.rmtree(bundle, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)
            print(f"Removed {bundle or path}" if was_there else f"There was no {path}")
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)
            path.chmod(0o755)
            print(f"Wrote {path}")


def _files(command: list[str], platform: str) -> dict[Path, str]:
    import platformdirs

    if platform == "darwin":
        program = Path.home() / "Applications/rtmotion.app/Contents/MacOS/rtmotion"
        return {program: f"#!/bin/sh\nexec {shlex.join(command)}\n"}
    if platform == "win32":
        menu = platformdirs.user_data_path(roaming=True) / "Microsoft/Windows/Start Menu/Programs"
        name, text = "rtmotion.cmd", _batch_file(command)
    else:
        menu, name, text = platformdirs.user_data_path() / "applications", "rtmotion.desktop", _entry(command)
    desktop = platformdirs.user_desktop_path()
    files = {menu / name: text}
    if desktop.is_dir() and desktop != Path.home():
        files[desktop / name] = text
    return files


def _batch_file(command: list[str]) -> str:
    """Return the text of a Windows batch file that runs the command. It uses pythonw, which opens no console."""
    words = [re.sub(r"python\.exe$", "pythonw.exe", command[0], flags=re.IGNORECASE), *command[1:]]
    quoted = " ".join(f'"{word.replace("%", "%%")}"' for word in words)
    return f'@chcp 65001 >nul\r\n@start "rtmotion" {quoted}\r\n'


def _entry(command: list[str]) -> str:
    """Return the text of a Linux .desktop file that runs the command.

    By the Desktop Entry Specification, a word is escaped within its quotes, and then again as a string.
    """
    if "%" in command[0]:  # GNOME and KDE look for the program before they turn %% back into %
        command = ["/bin/sh", "-c", 'exec "$0" "$@"', *command]
    quoted = ('"' + re.sub(r'(["`$\\])', r"\\\1", word).replace("%", "%%") + '"' for word in command)
    values = {
        "Type": "Application",
        "Name": "rtmotion",
        "Comment": "Head motion during fMRI",
        "Exec": " ".join(quoted),
        "Icon": str(ICON),
        "Terminal": "false",
        "Categories": "Science;MedicalSoftware;",
        "StartupWMClass": "rtmotion",
    }
    lines = (f"{key}={value}".replace("\\", "\\\\").replace("\n", "\\n") for key, value in values.items())
    return "\n".join(["[Desktop Entry]", *lines, ""])
