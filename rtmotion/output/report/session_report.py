"""report.html: a first page with all that a study's coordinator needs, and the runs' details after it."""

from pathlib import Path
from typing import Any

from rtmotion.output.charts.amplitude_figure import amplitude_figure
from rtmotion.output.charts.run_figure import run_figure
from rtmotion.output.charts.side_figures import side_figure
from rtmotion.output.images.amplitude_record import amplitude_view
from rtmotion.output.report.first_page import first_page
from rtmotion.output.report.methods import methods_paragraph
from rtmotion.output.report.pages import write_page
from rtmotion.output.report.xcp_d import recipes
from rtmotion.output.tables.summary import run_summary
from rtmotion.session.state import SessionState
from rtmotion.session.text import advice_wording, slice_wording, visit_wording
from rtmotion.session.text.change_wording import change_text
from rtmotion.session.text.wording import alert_text, run_names
from rtmotion.session.verdict.advice import decision_of
from rtmotion.session.verdict.checklist import STATUS_MARKS, checklist, missing_text


def write_report(path: Path, state: SessionState, run_summaries: list[dict[str, Any]] | None = None) -> None:
    """Write a session's report. Amplitude maps are shown if they lie beside `path`."""
    run_summaries = run_summaries or [run_summary(run, state) for run in state.runs]
    views = {run.number: view for run in state.runs if (view := amplitude_view(path.parent, run))}
    runs = [
        (
            run,
            summary,
            run_figure(run, state.profile.head_radius_mm) if run.tracked.any() else None,
        )
        for run, summary in zip(state.runs, run_summaries, strict=True)
    ]
    log = [(alert.time, "Alert", alert_text(alert)) for alert in state.alerts if alert.message]
    log += [(note.time, "Note", note.text) for note in state.notes]
    log += [(each.after.time, "Changed", text) for each in state.changes if (text := change_text(each))]
    log += [(each.time, "Accepted", each.doubt.words) for each in state.accepted.values()]
    write_page(
        path,
        "session.html",
        state=state,
        slices=slice_wording,
        visit=visit_wording,
        advice=advice_wording,
        decision=decision_of(state),
        checklist=checklist(state),
        marks=STATUS_MARKS,
        missing=missing_text(state),
        sides=[(side, side_figure(side, state.profile.head_radius_mm)) for side in state.side_scans.values()],
        runs=runs,
        amplitudes={
            number: (view, "" if view.reason else amplitude_figure(view)) for number, view in views.items()
        },
        first=first_page(state),
        log=sorted(log, key=lambda entry: entry[0]),
        methods=methods_paragraph(state),
        xcp_d=[(run_names(recipe.runs), recipe) for recipe in recipes(state)],
    )
