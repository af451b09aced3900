"""Noting each series as it first comes, and raising what is wrong with its set-up."""

from dataclasses import replace

import numpy as np

from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import AlertKind, Role
from rtmotion.monitor.event_log import EventLog
from rtmotion.motion.quality.coverage import share_at_the_top
from rtmotion.session import events as ev
from rtmotion.session.verdict.setup_checks import check_setup, problems_told_once


def note_series(event_log: EventLog, series: Series, first: Volume | None = None) -> None:
    """Record a series' set-up as it first comes.

    `first` is a run's, and fills in what a format with no such header leaves out.
    """
    if series.key in event_log.state.series:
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
    """Raise or clear the alert on the set-up. It stands while the newest series has a problem."""
    checks = check_setup(event_log.state)
    told = {alert.message for alert in event_log.state.alerts if alert.kind == AlertKind.SETUP}
    for message in problems_told_once(checks):
        if message not in told:
            event_log.add(ev.Alert(AlertKind.SETUP.value, "raised", message))
    if not (checks and checks[-1].problems):
        event_log.clear_alert(AlertKind.SETUP)
