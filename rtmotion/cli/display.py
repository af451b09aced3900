"""Whether the dashboard can open here, and if not, why."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

_PROBE = "from PyQt6.QtWidgets import QApplication; QApplication([])"
_QT_PARTS = ("plugins/platforms/libqxcb.so", "lib/libQt6Widgets.so.6")


def missing_packages() -> list[str]:
    """The Debian packages of the system libraries that Qt needs and cannot find."""
    spec = importlib.util.find_spec("PyQt6")
    if not (spec and spec.origin and shutil.which("ldd")):
        return []
    parts = [str(Path(spec.origin).parent / "Qt6" / part) for part in _QT_PARTS]
    listing = subprocess.run(["ldd", *parts], capture_output=True, text=True, check=False).stdout
    return sorted(
        {debian_package(*found) for found in re.findall(r"(lib\S+)\.so\.(\d+) => not found", listing)}
    )


def debian_package(library: str, version: str) -> str:
    """Name the Debian package of a library. Debian names a library's package after it and its major version."""
    name = "libglib2.0" if library.startswith(("libglib", "libgthread")) else library.lower()
    return f"{name}-{version}" if name[-1].isdigit() else f"{name}{version}"


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return not sys.platform.startswith("linux") or any(os.environ.get(name) for name in names)


def why_no_window() -> str:
    """Say why Qt cannot start; empty if it can.

    It is tried in another process, since Qt aborts the one in which it fails.
    """
    if has_display():
        try:
            if not subprocess.run(
                [sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=30, check=False
            ).returncode:
                return ""
        except subprocess.TimeoutExpired:
            return "the display does not answer. Check DISPLAY"
    if missing := missing_packages():
        return f"Qt lacks system libraries. On Debian or Ubuntu: sudo apt-get install {' '.join(missing)}"
    if has_display():
        return "Qt cannot open the display. Check DISPLAY, or connect with ssh -X"
    return "there is no display. Run it on a desktop, or connect with ssh -X"


if __name__ == "__main__":
    print(*missing_packages() if has_display() else ())
