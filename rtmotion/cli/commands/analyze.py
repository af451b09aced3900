"""`rtmotion analyze`."""

from pathlib import Path

from rtmotion.cli.options import Format, Tracking
from rtmotion.cli.progress import progress_bar
from rtmotion.errors import RtmotionError
from rtmotion.kinds import SkipCause


def analyze(
    *inputs: Path, out: Path, format: Format = None, overwrite: bool = False, tracking: Tracking | None = None
) -> None:
    """Run the same pipeline on finished data.

    Parameters
    ----------
    inputs
        DICOM or PAR/REC folders, 4D NIfTI files or motion files: the runs of one session, in order.
        Or one saved session, to see it under another --profile, --study or --goal.
    out
        The session's folder.
    overwrite
        Delete a session that is already there, with its images and notes, and put this one in its place.
    """
    from rtmotion.cli.plain_text import closing_lines, notable_lines, side_lines
    from rtmotion.offline import analyze as offline
    from rtmotion.offline.inputs import open_inputs
    from rtmotion.output.images.amplitude_record import no_map_lines
    from rtmotion.session.journal.reader import is_session

    if not inputs:
        raise RtmotionError(
            "Name something to analyze: a DICOM folder, a 4D NIfTI, a motion file or a session."
        )
    options, selection, exports = (tracking or Tracking()).resolve()
    destination = offline.Destination(out, exports, overwrite)
    if len(inputs) == 1 and is_session(inputs[0]):
        if selection.tr_s or options.tasks or options.tables or exports.keeps_images:
            raise RtmotionError(
                "A saved session can take a new --profile, --study or --goal, but not a TR, a task or images. "
                "For those, analyze the scanner's files."
                + (
                    " For maps from the images that it kept, use `rtmotion report`."
                    if exports.amplitude_maps
                    else ""
                )
            )
        state = offline.retune(inputs[0], options, destination)
    else:
        opened = open_inputs(inputs, selection, format)
        with progress_bar("Analysing", sum(source.steps for source in opened)) as advance:
            state = offline.analyze(opened, options, destination, advance)
    saved = f"Saved in {out}; start with report.html."
    if not any(run.frames for run in state.runs):
        followed = dict.fromkeys(item.reason for item in state.skipped if item.series in state.side_scans)
        lines = [
            *notable_lines(state),
            *(f"What is followed as {reason} is not a run." for reason in followed),
        ]
        reasons = "".join(f"\n  {line}" for line in lines)
        has_other_series = any(item.cause is not SkipCause.NO_TR for item in state.skipped)
        mend = "\nTo track series that are not BOLD, add --all-series." if has_other_series else ""
        if state.side_scans:
            print(*side_lines(state), saved, sep="\n")
        raise RtmotionError(f"No run was found to track.{reasons}{mend}")
    print(*notable_lines(state), *no_map_lines(out, state.runs), *closing_lines(state), saved, sep="\n")
