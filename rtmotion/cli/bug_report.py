"""The ZIP file of `rtmotion doctor --bundle`: versions, checks and logs, and nothing of any participant."""

import json
import platform
import zipfile
from pathlib import Path

from rtmotion.errors import RtmotionError
from rtmotion.logs import FOLDER_NAME, log_files


def check_bundle_path(path: Path, watched: Path | None) -> None:
    """Refuse a place where the bundle must not or cannot be written."""
    if path.suffix.lower() != ".zip":
        raise RtmotionError(
            f"The bundle is a ZIP file, and cannot be called {path.name}. End its name in .zip."
        )
    if watched and path.resolve().is_relative_to(watched.resolve()):
        raise RtmotionError(
            "The bundle would be inside the scanner's folder, where nothing is ever written. Choose another place."
        )
    if not path.absolute().parent.is_dir():
        raise RtmotionError(f"There is no folder {path.parent} for the bundle. Make it, or choose another.")


def write_bundle(path: Path, checks: list[str], out: Path) -> str:
    """Write the bundle, with the logs under `out`. Returns a line that says what it holds."""
    from importlib.metadata import distributions

    from rtmotion.files.atomic import replacing
    from rtmotion.files.text import counted
    from rtmotion.version import versions

    system = {"python": platform.python_version(), "system": platform.platform()}
    installed = {each.name: each.version for each in distributions()}
    logs = log_files(out)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "versions.json", json.dumps(versions() | system | {"installed": installed}, indent=2)
        )
        archive.writestr("checks.txt", "".join(f"{line}\n" for line in checks))
        for file in logs:
            archive.write(file, f"{FOLDER_NAME}/{file.name}")
    if not logs:
        return (
            f"Wrote {path}, but with no log: there is none under {out}. Give the daemon's folder with --out."
        )
    return f"Wrote {path}, with the versions, these checks and {counted(len(logs), 'log')}."
