"""Noting each series as it first comes, and raising what is wrong with its set-up."""

from dataclasses import replace

import numpy as np

from rtmotion.acquisition import Series, Volume
from rtmotion.kinds import AlertKind, Role
from rtmotion.monitor.event_log import Ledger
from rtmotion.motion.quality.coverage import share_at_the_top
from rtmotion.session import events as ev
from rtmotion.session.verdict.setup_checks import check_setup, problems_told_once


def note_series(ledger: Ledger, series: Series, first: Volume | None = None) -> None:
    """`first` is a run's, and fills in what a format with no such header leaves out."""
    if series.key in ledger.state.series:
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
    ledger.add(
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
        )
    )
    if series.role is not Role.BY_PRODUCT:
        end_side_scans(ledger, but=series.key)
        review_setup(ledger)


def end_side_scans(ledger: Ledger, but: str = "") -> None:
    for key, side in ledger.state.side_scans.items():
        if not side.ended and key != but:
            ledger.add(ev.SeriesEnded(key))


def review_setup(ledger: Ledger) -> None:
    """The alert stands while the newest series has a problem."""
    checks = check_setup(ledger.state)
    told = {alert.message for alert in ledger.state.alerts if alert.kind == AlertKind.SETUP}
    for message in problems_told_once(checks):
        if message not in told:
            ledger.add(ev.Alert(AlertKind.SETUP.value, "raised", message))
    if not (checks and checks[-1].problems):
        ledger.clear_alert(AlertKind.SETUP)
