"""Filling in the fields that release 0.1 did not write, from the fixed words that it wrote in their place."""

from msgspec.structs import replace

from rtmotion.kinds import SkipCause, SourceKind
from rtmotion.session import events as ev

_CAUSES = {
    "a localizer": SkipCause.LOCALIZER,
    "a field map": SkipCause.FIELD_MAP,
    "spin-echo EPI": SkipCause.FIELD_MAP,
}


def completed_run(start: ev.RunStarted) -> ev.RunStarted:
    """The event, with its `source`."""
    if start.source:
        return start
    if start.layout.endswith("motion file"):
        return replace(start, source=SourceKind.MOTION_FILE)
    return replace(start, source=SourceKind.NIFTI if start.layout == "NIfTI" else SourceKind.SCANNER)


def completed_skip(skipped: ev.SeriesSkipped) -> ev.SeriesSkipped:
    """The event, with its `cause`."""
    if skipped.cause:
        return skipped
    if skipped.reason.endswith("--tr"):
        return replace(skipped, cause=SkipCause.NO_TR)
    return replace(skipped, cause=_CAUSES.get(skipped.reason, SkipCause.OTHER))
