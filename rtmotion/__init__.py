"""Real-time head-motion monitoring for fMRI.

The names in `__all__` are the public API, and docs/python.md describes them. Every other module may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rtmotion.errors import RtmotionError

if TYPE_CHECKING:
    from rtmotion.motion.realign.realigner import Pose, Realigner
    from rtmotion.notebook import (
        Tuning,
        breathing_peak_hz,
        filtered_fd,
        framewise_displacement,
        read_motion_file,
        tune,
        usable_frames,
    )

__all__ = [
    "Pose",
    "Realigner",
    "RtmotionError",
    "Tuning",
    "breathing_peak_hz",
    "filtered_fd",
    "framewise_displacement",
    "read_motion_file",
    "tune",
    "usable_frames",
]


def __getattr__(name: str) -> object:
    """Names are imported on first use, since the command line imports this package and must start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'rtmotion' has no attribute '{name}'")
    home = "rtmotion.motion.realign.realigner" if name in ("Pose", "Realigner") else "rtmotion.notebook"
    return getattr(import_module(home), name)


def __dir__() -> list[str]:
    return list(__all__)
