"""Real-time head-motion monitoring for fMRI.

The names in `__all__` are the public API, and docs/python.md describes them. Every other module may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtmotion.cohort.motion_files import read_motion_file
    from rtmotion.errors import RtmotionError
    from rtmotion.motion.realigner import Pose, Realigner
    from rtmotion.motion.rigid import framewise_displacement
    from rtmotion.profiles.library import load_profile

__all__ = ["Pose", "Realigner", "RtmotionError", "framewise_displacement", "load_profile", "read_motion_file"]

# Imported on first use, since the command line imports this package too and must start quickly.
_HOMES = {
    "Pose": "motion.realigner",
    "Realigner": "motion.realigner",
    "RtmotionError": "errors",
    "framewise_displacement": "motion.rigid",
    "load_profile": "profiles.library",
    "read_motion_file": "cohort.motion_files",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtmotion' has no attribute '{name}'")
    return getattr(import_module(f"rtmotion.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
