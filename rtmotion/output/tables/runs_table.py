"""Makes the table of `rtmotion gather`, which has one row for each run of many sessions."""

from collections.abc import Iterator
from pathlib import Path

from rtmotion.output.tables.summary import session_summary
from rtmotion.session.state import SessionState


def run_rows(folder: Path, state: SessionState) -> Iterator[dict[str, object]]:
    """Yield one row for each run of a session, with its summary flattened into columns."""
    summary = session_summary(state)
    shared = {"session": folder.absolute().name, "label": state.label, "started": summary["started"]}
    for run in summary["runs"]:
        row = shared | {"profile": state.profile.name} | run | {"filter": run["filter"].description}
        for key in ("thresholds_mm", "usable_minutes", "usable_share"):
            row |= {f"{key}_{level}": value for level, value in enumerate(row.pop(key), 1)}
        correlations = row.pop("task_correlation")
        row["max_task_correlation"] = max(correlations.values()) if correlations else None
        row["task_flagged"] = " ".join(row["task_flagged"])
        row["goals"] = "; ".join(row["goals"])
        row["moved_during_frames"], row["spiked_frames"] = (
            len(row.pop("moved_during_volumes")),
            len(row.pop("spikes")),
        )
        del row["band_fractions"]
        yield row | {key: summary[key] for key in ("scanned_on", "dated_by")}
