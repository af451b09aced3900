"""Noting each series as it first comes, and raising what is wrong with its set-up."""

from dataclasses import replace

import numpy as np

from rtmotion.acquisition import Series, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import Role
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.quality.coverage import share_at_the_top
from rtmotion.session import events as ev
from rtmotion.session.verdict.setup.checks import mistakes, standing_mistakes


def note_series(event_log: EventLog, series: Series, first: Volume | None = None) -> None:
    """Record a series' set-up as it first comes, and again if it proves to be diffusion.

    `first` is a run's, and fills in what a format with no such header leaves out.
    """
    seen = event_log.state.series.get(series.key)
    if seen and (seen.role, series.role) != (Role.OTHER, Role.DIFFUSION):
        return
    stated, top_share = series.stated, None
    if first:
        x, y, z = np.linalg.norm(first.affine[:3, :3], axis=0).round(4).tolist()
        stated = replace(
            stated,
            te_ms=round(1000 * first.echo_time_s, 3) if first.echo_time_s else stated.te_ms,
            voxel_mm=stated.voxel_mm or (x, y, z),
            slices=stated.slices or first.data.shape[first.slice_axis],
        )
        top_share = share_at_the_top(first.data, first.affine)
    event_log.add(
        ev.SeriesSeen(
            series.key,
            series.number,
            series.description,
            series.role,
            series.tr_s,
            series.planned,
            series.dated_s,
            stated,
            top_share,
            series.missed,
        )
    )
    if series.role is not Role.BY_PRODUCT:
        end_side_scans(event_log, but=series.key)
        review_setup(event_log)


def end_side_scans(event_log: EventLog, but: str = "") -> None:
    for key, side in event_log.state.side_scans.items():
        if not side.ended and key != but:
            event_log.add(ev.SeriesEnded(key))


def review_setup(event_log: EventLog) -> None:
    """Raise an alert for each new mistake in the set-up, and clear them once all are mended."""
    told = {alert.message for alert in event_log.state.alerts}
    for mistake in mistakes(event_log.state):
        if not (mistake.is_mended and mistake.message in told):
            event_log.alert(AlertKind.SETUP, mistake.message)
    if not standing_mistakes(event_log.state):
        event_log.clear_alert(AlertKind.SETUP)
