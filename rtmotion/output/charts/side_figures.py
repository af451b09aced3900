"""The report's figure of a diffusion series, or of navigators."""

from rtmotion.output.charts.panels import RED, Axis, Curve, Panel, Picture, Points
from rtmotion.output.charts.svg import chart
from rtmotion.session.side_scan_state import SideScan

SHARES_SHOWN = (0.3, 1.3)  # of a slice's usual signal, from black to white


def side_figure(side: SideScan, radius_mm: float) -> str:
    """Draw the motion in a diffusion or navigator scan, and for diffusion each slice's signal.

    Returns a data URL.
    """
    curve = side.motion_curve(radius_mm)
    motion = [Curve(*curve), Points(*curve)]
    if not side.is_diffusion:
        return chart([[Panel(motion, Axis("Navigator", whole=True), Axis("From the one\nbefore (mm)", 0))]])
    shares = side.shares
    volumes, slices = (0.5, len(shares) + 0.5), (0.5, shares.shape[1] + 0.5)
    signal = Panel(
        [
            Picture(shares.T, volumes, slices, SHARES_SHOWN, label="Of its usual signal"),
            Points(*side.dropped_places, shape="cross", colour=RED),
        ],
        Axis("", *volumes, whole=True, numbered=False),
        Axis("Slice", *slices, whole=True),
        height=125,
    )
    below = Panel(motion, Axis("Volume", *volumes, whole=True), Axis("From the first\nb = 0 (mm)", 0))
    return chart([[signal], [below]])
