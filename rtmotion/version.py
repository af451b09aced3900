"""Which rtmotion this is, and which libraries it runs on."""

import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parent
_LIBRARIES = ("numpy", "scipy", "numba", "pydicom", "nibabel")
COMMIT_FILE = "commit.txt"  # written into a wheel as it is built


@cache
def versions() -> dict[str, str]:
    """The versions that a journal records. `commit` is among them where it is known."""
    found = {"rtmotion": version("rtmotion")}
    if commit := find_commit():
        found["commit"] = commit
    return found | {name: version(name) for name in _LIBRARIES}


def version_text(recorded: dict[str, str]) -> str:
    """Such as "0.2.0 (commit 1a2b3c4)", from what `versions` gave."""
    number = recorded.get("rtmotion", "")
    return f"{number} (commit {recorded['commit']})" if "commit" in recorded else number


def find_commit(package: Path = _PACKAGE) -> str:
    """The commit that the package was built from or lies in, ending in "-dirty" if it was changed. Empty if unknown."""
    with suppress(OSError):
        return (package / COMMIT_FILE).read_text().strip()
    if not (package.parent / ".git").exists():
        return ""
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            command, cwd=package.parent, capture_output=True, text=True, timeout=5, check=True
        ).stdout.strip()
    return ""
