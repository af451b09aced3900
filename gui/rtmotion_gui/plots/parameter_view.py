"""The Parameters tab: plots of the six motion parameters, raw and filtered."""

import numpy as np

from rtmotion.motion.arrays import Floats
from rtmotion.motion.trace.filtered_fd import filtered_offline
from rtmotion.session.run_state import RunState
from rtmotion.session.text.wording import task_text
from rtmotion_gui import theme
from rtmotion_gui.plots.plotting import CurveNames, TimeView, add_curve, key, pen
from rtmotion_gui.plots.timeline import Span, envelope, joined
from rtmotion_gui.widgets import FittedLabel, Label, column, row

_TO_SHOWN = np.repeat([1.0, 180 / np.pi], 3)  # mm and degrees
RANGE_STEP = 0.2  # in those units; an axis grows by steps, so that it seldom moves


class ParameterView(TimeView):
    """Plots the three translations and the three rotations against scan time."""

    def __init__(self) -> None:
        super().__init__()
        names = ("x: right, pitch", "y: front, roll", "z: up, yaw")
        keys = [key(f"━ {name}", colour) for name, colour in zip(names, theme.AXIS_COLOURS, strict=True)]
        self.task = FittedLabel()
        legend = row(*keys, None, Label("Thin lines are raw, thick ones filtered", "quiet"))
        self.set_controls(column(legend, self.task))
        self.add_timed_plot("Translation (mm)", 10)
        self.add_timed_plot("Rotation (°)", 10)
        self.raw = [add_curve(self.plots[i // 3], pen(theme.AXIS_COLOURS[i % 3] + "a0")) for i in range(6)]
        self.filtered = [add_curve(self.plots[i // 3], pen(theme.AXIS_COLOURS[i % 3])) for i in range(6)]
        self.names = [CurveNames(plot, "xyz", theme.AXIS_COLOURS) for plot in self.plots]
        self._filtered: dict[RunState, tuple[int, Floats]] = {}

    def draw(self, spans: list[Span]) -> None:
        """Draw the raw and filtered curves of the frames in view, and fit the y axes to them."""
        task = self.state.latest.task if self.state.latest else None
        self.task.setVisible(task is not None)
        self.task.setText(f"Correlation with the task, |r|: {task_text(task)}" if task else "")
        self._filtered = {span.run: self._filtered_params(span.run) for span in spans}
        width = self.curve_width(spans)
        shown, ends = [], []
        for i in range(6):
            x, y = joined(envelope(span, span.run.params[:, i]) for span in spans)
            self.raw[i].setData(x, y * _TO_SHOWN[i])
            shown.append(y[~np.isnan(y)] * _TO_SHOWN[i])
            x, y = joined(envelope(span, self._filtered[span.run][1][:, i]) for span in spans)
            ends.append(float(np.r_[np.nan, y[~np.isnan(y)]][-1] * _TO_SHOWN[i]))
            self.filtered[i].setData(x, y * _TO_SHOWN[i], pen=pen(theme.AXIS_COLOURS[i % 3], width))
        for plot, three in zip(self.plots, (shown[:3], shown[3:]), strict=True):
            values = np.concatenate([*three, [-RANGE_STEP, RANGE_STEP]]) / RANGE_STEP
            plot.setYRange(
                RANGE_STEP * np.floor(values.min()), RANGE_STEP * np.ceil(values.max()), padding=0.08
            )
        low_min, high_min = self.range_min
        at_min = min(self.timeline.length_min + (high_min - low_min) / 40, high_min)
        for names, three_ends in zip(self.names, (ends[:3], ends[3:]), strict=True):
            names.place(at_min, three_ends, self.small_font())

    def _filtered_params(self, run: RunState) -> tuple[int, Floats]:
        known = self._filtered.get(run)
        if known and known[0] == run.revised:
            return known
        radius_mm = self.state.profile.head_radius_mm
        return run.revised, filtered_offline(run.to_filter, run.filter, radius_mm, run.span)[0]
