"""Where a daemon writes its sessions, and under which options."""

from dataclasses import dataclass
from pathlib import Path

from rtmotion.monitor.options import Options
from rtmotion.output.rebuild import Exports


@dataclass(frozen=True)
class RecordingOptions:
    root: Path
    options: Options
    exports: Exports
