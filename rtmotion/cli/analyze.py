"""`rtmotion analyze`."""

from dataclasses import replace
from pathlib import Path

from rtmotion.cli.options import Format, Tracking
from rtmotion.cli.progress import progress_bar
from rtmotion.errors import RtmotionError


def analyze(
    *inputs: Path, out: Path, format: Format = None, overwrite: bool = False, tracking: Tracking | None = None
) -> None:
    """Run the same pipeline on finished data.

    Parameters
    ----------
    inputs
        DICOM or PAR/REC folders, 4D NIfTI files, motion files or saved sessions: the runs of one session, in order.
    out
        The session's folder.
    overwrite
        Replace a session that is already there.
    """
    from rtmotion.cli.lines import closing_lines, notable_lines
    from rtmotion.pipeline import offline
    from rtmotion.pipeline.inputs import open_input

    if not inputs:
        raise RtmotionError(
            "Name something to analyze: a DICOM folder, a 4D NIfTI, a motion file or a session."
        )
    options, selection, exports = (tracking or Tracking()).resolve()
    opened = [open_input(path, selection, format) for path in inputs]
    options = replace(options, profile=options.profile or opened[0].profile)
    with progress_bar("Analysing", sum(source.steps for source in opened)) as advance:
        state = offline.analyze(opened, options, offline.Destination(out, exports, overwrite), advance)
    if not any(run.frames for run in state.runs):
        reasons = "".join(f"\n  {line}" for line in notable_lines(state))
        mend = (
            "\nTo track series that are not BOLD, add --all-series."
            if any("--tr" not in item.reason for item in state.skipped)
            else ""
        )
        raise RtmotionError(f"No run was found to track.{reasons}{mend}")
    print(*notable_lines(state), *closing_lines(state), f"Saved in {out}; start with report.html.", sep="\n")
