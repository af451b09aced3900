"""`rtmotion export`: adds a saved session to a BIDS derivatives dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rtmotion.errors import RtmotionError

if TYPE_CHECKING:
    from rtmotion.session.run_state import RunState


def export(
    saved: Annotated[Path, Parameter(name="SESSION")],
    /,
    *,
    out: Path,
    subject: str,
    session: str | None = None,
    task: list[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Add a saved session to a BIDS derivatives dataset.

    Parameters
    ----------
    saved
        The session's folder. It is only read.
    out
        The dataset's folder: a new one, or one that this command made.
    subject
        The subject's label, of letters and digits.
    session
        The session's label, for a subject who is scanned more than once.
    task
        A label for the runs whose names tell no task; or for one run, as in 2=motor. Repeat it for each.
    overwrite
        Replace what another session has put under this subject and session.
    """
    from rtmotion.output.bids.bids_dataset import adding, source_of
    from rtmotion.output.bids.bids_names import Visit, task_labels, why_left_out
    from rtmotion.output.bids.bids_runs import write_run
    from rtmotion.session.journal.reader import read_session, session_folder

    visit, folder = Visit.of(subject, session), session_folder(saved)
    state = read_session(folder)
    runs = [run for run in state.runs if not why_left_out(run)]
    left_out = [
        f"Run {run.number} is left out: it is {why}." for run in state.runs if (why := why_left_out(run))
    ]
    if not runs:
        raise RtmotionError(" ".join([f"{folder} has no run to export.", *left_out, "Give another session."]))
    tasks = task_labels(runs, task or [])
    with adding(out, visit, source_of(state), overwrite) as draft:
        for run in runs:
            label = tasks[run.number]
            write_run(folder, run, state.profile, draft, visit.stem(label, run), label)
    lines = [_run_line(folder, run, tasks[run.number]) for run in runs]
    print(*lines, *left_out, f"Wrote {out / visit.folder}", sep="\n")


def _run_line(folder: Path, run: "RunState", task: str) -> str:
    from rtmotion.output.bids.bids_names import UNKNOWN_TASK
    from rtmotion.output.bids.bids_runs import HIGH_PASS_S, cosine_columns
    from rtmotion.output.images.run_images import acquired_stacks, realigned_stacks, waiting_volumes

    realigned, acquired = realigned_stacks(folder, run), acquired_stacks(folder, run)
    words = [f"Run {run.number}: task-{task}, {'with' if realigned else 'without'} images."]
    is_behind = any(echo not in realigned or realigned[echo].rows != acquired[echo].rows for echo in acquired)
    if is_behind or waiting_volumes(folder, run):
        words.append(
            "To add volumes that were kept, run `rtmotion report --save-realigned` and export again."
        )
    if task == UNKNOWN_TASK:
        words.append(f"To name its task, add --task {run.number}=LABEL.")
    if not cosine_columns(run):
        words.append(f"It has under {HIGH_PASS_S:g} s, and so no cosine columns for a high-pass filter.")
    if run.is_masked:
        words.append("Its images were already masked, so its FD is too low.")
    if run.excluded:
        words.append("The operator left it out, and its confounds' sidecar says so.")
    return " ".join(words)
