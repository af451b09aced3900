"""report.html: the session on one printable page."""

from pathlib import Path

from rtmotion.output.figures import run_figure
from rtmotion.output.methods import methods_paragraph
from rtmotion.output.pages import write_page
from rtmotion.output.summary import run_summary
from rtmotion.session.state import SessionState
from rtmotion.session.wording import alert_text

# What bears on whether the verdict can be trusted, and so stands beside it.
CAVEATS = (
    "unknown_age",
    "filter",
    "volume_lost",
    "untracked",
    "tracking_restarted",
    "input",
    "bad_file",
    "incomplete_volume",
    "stray_volume",
)
MAX_CAVEATS = 6


def write_report(path: Path, state: SessionState) -> None:
    runs = [
        (run, run_summary(run), run_figure(run, state.profile.head_radius_mm) if run.tracked.any() else None)
        for run in state.runs
    ]
    log = [(alert.time, "Alert", alert_text(alert)) for alert in state.alerts if alert.message]
    log += [(note.time, "Note", note.text) for note in state.notes]
    log += [(change.time, "Settings", f"Changed to {change.profile.name}.") for change in state.changes]
    write_page(
        path,
        "session.html",
        state=state,
        runs=runs,
        caveats=_caveats(state),
        log=sorted(log, key=lambda entry: entry[0]),
        methods=methods_paragraph(state),
    )


def _caveats(state: SessionState) -> list[str]:
    caveats = (
        [] if state.ended else ["The session had not ended when this was written, so it may be incomplete."]
    )
    for run in state.included:
        if run.task and run.task.flagged:
            caveats.append(f"Run {run.number}: motion follows the task in {', '.join(run.task.flagged)}.")
        if run.breathing and run.breathing.suggested_band_bpm:
            caveats.append(
                f"Run {run.number}: breathing was outside the filter's band, so usable time is understated."
            )
    mended = {alert.run for alert in state.alerts if alert.kind == "volume_lost"} - {
        run.number for run in state.runs if run.received_count < run.frames
    }
    for alert in state.alerts:
        superseded = (
            (alert.kind == "unknown_age" and state.origin != "default")
            or (alert.kind == "filter" and all(run.filter.warning != alert.message for run in state.runs))
            or (alert.kind == "volume_lost" and alert.run in mended)
        )
        if alert.kind in CAVEATS and not superseded:
            caveats.append(alert_text(alert))
    extra = len(caveats) - MAX_CAVEATS
    return caveats[:MAX_CAVEATS] + ([f"{extra} more are listed under Alerts and notes."] if extra > 0 else [])
