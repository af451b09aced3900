"""The main view: raw and filtered FD over the thresholds, with DVARS and the carpet on the same time axis."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtWidgets import QCheckBox

from rtmotion.motion.arrays import Floats
from rtmotion.motion.quality.carpet import CARPET_RANGE_SDS
from rtmotion.session.run_state import RunState
from rtmotion.session.text.slice_wording import frame_text
from rtmotion.session.text.wording import UNUSABLE_WORDS, figure
from rtmotion_gui import theme
from rtmotion_gui.plots.plotting import ENDLESS_MIN, TimeView, add_curve, key, pen
from rtmotion_gui.plots.timeline import Span, censored, joined, peaks
from rtmotion_gui.plots.within_plot import WithinPlot
from rtmotion_gui.widgets import FittedLabel, row

_BAND_COLOURS = ("#22272f", "#282c32", "#2e3135")  # over the first threshold, the second and the third
_HEADROOM_PX = 32  # at a scale of 1: a line for the off-scale values, and one over it for the runs' names
_STRIP = 0.06  # the censored frames' strip under zero, as a share of the scale
_LEAST_TOP_MM = 0.5  # of the scale, however strict the thresholds
_USUAL_DVARS = 25.0  # sets the scale until there are values; a still adult's is about this
# As shares of the plot's width, chosen by eye:
_MARKS_APART = 1 / 150
_LABELS_APART = 1 / 16
_LABEL_MARGIN = 1 / 50
_ROOM_FOR_A_NAME = 1 / 14
_ROOM_FOR_A_SERIES = 1 / 5


class FdView(TimeView):
    def __init__(self) -> None:
        super().__init__()
        self.raw_box, self.filtered_box = self._box("Raw", theme.RAW), self._box("Filtered", theme.BLUE)
        self.readout = FittedLabel("quiet")
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._unsettled_key = key("┅ not settled", theme.BLUE)
        keys = (
            self._unsettled_key,
            key("▬ censored", theme.YELLOW),
            key("▲ off scale", theme.YELLOW),
        )
        self._fd, self._within = self.add_timed_plot("FD (mm)", 66), self.add_timed_plot("Within", 17)
        self._dvars, self._carpet = self.add_timed_plot("DVARS", 16), self.add_timed_plot("Voxels", 16)
        self.within = WithinPlot(self._within)
        self.legend = row(*keys, *self.within.keys)
        self.set_controls(
            row(self.raw_box, self.filtered_box, self.legend, self.readout, stretch=self.readout)
        )
        self._carpet.getAxis("left").setTicks([[]])
        self._carpet.setYRange(0, 1, padding=0)
        self._bands, self.censored = self._bars(), self._bars()
        self._threshold = add_curve(self._fd, pen(theme.ORANGE + "a0"))
        self._boundaries = add_curve(self._fd, pen(theme.QUIET))
        self.raw, self.filtered = add_curve(self._fd, pen(theme.RAW)), add_curve(self._fd, pen(theme.BLUE))
        self.unsettled = add_curve(self._fd, pen(theme.BLUE))
        self.off_scale = pg.ScatterPlotItem(symbol="t1", pen=None, brush=theme.YELLOW, size=10)
        self._fd.addItem(self.off_scale)
        self._pointer = add_curve(self._fd, pen(theme.TEXT))
        self._dvars_curve = add_curve(self._dvars, pen(theme.TEXT))
        self._names: list[Any] = []
        self._images: list[Any] = []
        self.peak_labels: list[Any] = []
        self._pointed: QPointF | None = None
        self._drawn: dict[object, object] = {}
        self._top_mm = self._ceiling_mm = 0.8
        self._fd.vb.sigResized.connect(lambda _: self._make_headroom())
        self.canvas.scene().sigMouseMoved.connect(self._point_at)

    def draw(self, spans: list[Span]) -> None:
        self._name_the_lines()
        self._draw_bands()
        self._make_headroom()
        self._draw_fd(spans)
        self._draw_censored(spans)
        self._draw_run_names(spans)
        self._draw_dvars(spans)
        self._draw_carpet(spans)
        self.within.draw(spans, self.scale)
        runs, shown = self.state.runs, [self._fd]
        if any(run.slices.is_on or run.slices.spikes for run in runs):
            shown.append(self._within)
        if not all(run.is_from_motion_file for run in runs):
            shown += [self._dvars, self._carpet]
        self.show_only(shown)
        self._point_at(self._pointed)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._point_at(None)

    def _box(self, text: str, colour: str) -> QCheckBox:
        box = QCheckBox(text)
        box.setChecked(True)
        box.setStyleSheet(f"color: {colour}; font-weight: bold;")
        box.toggled.connect(lambda _: self.show_state(self.state))
        return box

    def _bars(self) -> Any:
        bars = pg.BarGraphItem(x0=[], x1=[], y0=0, y1=0, pen=pg.mkPen(None), brush=theme.YELLOW)
        self._fd.addItem(bars)
        return bars

    def _has_changed(self, what: object, value: object) -> bool:
        """Whether something differs from how it was last drawn."""
        changed, self._drawn[what] = self._drawn.get(what) != value, value
        return changed

    def _name_the_lines(self) -> None:
        """With no filter there is one line, the raw one, and it is drawn as the one that counts."""
        if self._has_changed("measure", self.state.measure_name):
            self._fd.getAxis("left").setLabel(f"{self.state.measure_name} (mm)")
        if self._has_changed("is_unfiltered", is_raw := self.state.is_unfiltered):
            self.filtered_box.setText("Raw, which counts: there is no filter" if is_raw else "Filtered")
            self.raw_box.setVisible(not is_raw)
            self._unsettled_key.setVisible(not is_raw)

    def _draw_bands(self) -> None:
        """Runs under the low-pass have thresholds of their own, so the bands can step from run to run."""
        runs, origins_min = self.timeline.runs, self.timeline.origins_min
        levels = [run.thresholds_mm for run in runs] or [self.state.profile.censoring.thresholds_mm]
        steps = [(origins_min[i], mm) for i, mm in enumerate(levels) if i == 0 or mm != levels[i - 1]]
        if not self._has_changed("bands", steps):
            return
        self._top_mm = top = max(2 * max(mm[2] for mm in levels), _LEAST_TOP_MM)
        ends = [*(start for start, _ in steps[1:]), ENDLESS_MIN]
        bands = [
            (start, end, *edges)
            for (start, mm), end in zip(steps, ends, strict=True)
            for edges in pairwise((*mm, top))
        ]
        x0, x1, y0, y1 = np.array(bands).T
        self._bands.setOpts(
            x0=x0, x1=x1, y0=y0, y1=y1, brushes=[pg.mkBrush(colour) for colour in _BAND_COLOURS] * len(steps)
        )
        self._threshold.setData(np.column_stack([x0, x1])[::3].ravel(), y0[::3].repeat(2))
        ticks = dict.fromkeys([levels[-1][0], top, 0.0, *levels[-1][:0:-1]])  # the most wanted first
        self._fd.getAxis("left").setTicks([[(mm, f"{mm:g}") for mm in ticks]])

    def _make_headroom(self) -> None:
        """Keep the same number of pixels over the scale, however low the plot is."""
        share = min(_HEADROOM_PX * self.scale / max(self._fd.vb.height(), 1), 0.5)
        self._ceiling_mm = self._top_mm * (1 + _STRIP * share) / (1 - share)
        if self._has_changed("ceiling", self._ceiling_mm):
            self._fd.setYRange(-_STRIP * self._top_mm, self._ceiling_mm, padding=0)
            for name in self._names:
                name.setY(self._ceiling_mm)

    def _draw_fd(self, spans: list[Span]) -> None:
        width = self.curve_width(spans)
        if self._has_changed("width", width):
            self.filtered.setPen(pen(theme.BLUE, width))
            self.unsettled.setPen(pen(theme.BLUE, width, Qt.PenStyle.DotLine))
        with_raw = spans if self.raw_box.isChecked() and not self.state.is_unfiltered else []
        with_filtered = spans if self.filtered_box.isChecked() else []
        settled = [span._replace(stop=min(span.stop, span.run.settled)) for span in with_filtered]
        unsettled = [
            span._replace(start=max(span.start, span.run.settled - 1))
            for span in with_filtered
            if not span.run.end
        ]
        high = []
        for curve, parts in ((self.raw, with_raw), (self.filtered, settled), (self.unsettled, unsettled)):
            column = "raw_counted_mm" if curve is self.raw else "counted_mm"
            x, y = joined(peaks(part, column) for part in parts if part.start < part.stop)
            curve.setData(x, np.minimum(y, self._top_mm))
            high.append(np.array([x, y, np.full(len(x), curve is not self.raw)])[:, y > self._top_mm])
        off_scale = joined(high, rows=3)
        self._label_peaks(off_scale)
        self._mark_off_scale(off_scale[0])

    def _mark_off_scale(self, times_min: Floats) -> None:
        apart_min = _MARKS_APART * (self.range_min[1] - self.range_min[0])
        marks = times_min[np.unique((times_min / apart_min).round(), return_index=True)[1]]
        if self._has_changed("marks", (marks.tolist(), self._top_mm, self.scale)):
            self.off_scale.setData(marks, np.full(len(marks), self._top_mm), size=round(10 * self.scale))

    def _label_peaks(self, high: Floats) -> None:
        """From rows of times, values and whether each is filtered: the highest that have room, filtered first."""
        low_min, high_min = self.range_min
        x, y, is_filtered = high[:, (high[0] >= low_min) & (high[0] <= high_min)]
        left, chosen = np.lexsort((-y, -is_filtered)), []
        while len(left):
            chosen.append(left[0])
            left = left[np.abs(x[left] - x[left[0]]) > _LABELS_APART * (high_min - low_min)]
        labels = _from_pool(self.peak_labels, len(chosen), partial(pg.TextItem, anchor=(0.5, 1.05)), self._fd)
        margin = _LABEL_MARGIN * (high_min - low_min)
        for label, at in zip(labels, chosen, strict=True):
            text = ("" if is_filtered[at] else "raw ") + f"{y[at]:.{2 if y[at] < 1 else 1}f}"
            if self._has_changed(label, (text, self.scale)):
                label.setText(text, theme.YELLOW)
                label.setFont(self.small_font())
            label.setPos(min(max(x[at], low_min + margin), high_min - margin), self._top_mm)

    def _draw_censored(self, spans: list[Span]) -> None:
        bars = joined(map(censored, spans), rows=3)
        if self._has_changed("censored", (bars.tobytes(), self._top_mm)):
            floor_mm, (x0, x1, share) = -_STRIP * self._top_mm, bars
            self.censored.setOpts(x0=x0, x1=x1, y0=floor_mm, y1=floor_mm * (0.85 - 0.6 * share))

    def _draw_run_names(self, spans: list[Span]) -> None:
        starts = np.array([span.origin_min for span in spans if span.origin_min])
        if self._has_changed("boundaries", (starts.tolist(), self._top_mm)):
            self._boundaries.setData(
                starts.repeat(2), np.tile([0, 2 * self._top_mm], len(starts)), connect="pairs"
            )
        low_min = self.range_min[0]
        wide = [span for span in spans if _share(span, self.range_min) > _ROOM_FOR_A_NAME]
        names = _from_pool(self._names, len(wide), partial(pg.TextItem, anchor=(0, 0.25)), self._fd)
        for name, span in zip(names, wide, strict=True):
            run, number = span.run, span.run.start.series_number
            has_room = _share(span, self.range_min) > _ROOM_FOR_A_SERIES
            series = f", series {number}" if has_room and number is not None else ""
            text = f"Run {run.number}{series}" + (", not counted" if run.not_counted_because else "")
            if self._has_changed(name, (text, self.scale)):
                name.setText(text, theme.TEXT)
                name.setFont(self.small_font())
            name.setPos(max(span.origin_min, low_min), self._ceiling_mm)

    def _draw_dvars(self, spans: list[Span]) -> None:
        x, dvars = joined(peaks(span, "dvars") for span in spans)
        known = dvars[~np.isnan(dvars)]
        usual = float(np.median(known)) if known.any() else _USUAL_DVARS
        step = 10 ** np.floor(np.log10(usual + 1e-3)) / 2  # round limits, which seldom move
        limits = (step * (0.8 * usual // step), step * (1.8 * usual // step + 1))
        self._dvars_curve.setData(x, np.clip(dvars, *limits))
        if self._has_changed("dvars", limits):
            self._dvars.setYRange(*limits, padding=0.15)
            self._dvars.getAxis("left").setTicks([[(limit, f"{limit:g}") for limit in limits]])

    def _draw_carpet(self, spans: list[Span]) -> None:
        imaged = [
            span for span in spans if not np.isnan(span.run.global_signal[span.start : span.stop]).all()
        ]
        images = _from_pool(self._images, len(imaged), pg.ImageItem, self._carpet)
        for image, span in zip(images, imaged, strict=True):
            if self._has_changed(image, span):
                scores = span.run.carpet_scores(slice(span.start, span.stop, span.stride))
                grey = np.clip(100 + scores.T * (100 / CARPET_RANGE_SDS), 0, 220).astype(np.uint8)
                image.setImage(grey, autoLevels=False, levels=None, axisOrder="row-major")
                left, right = span.minutes(np.array([span.start, span.stop]) - 0.5)
                image.setRect(QRectF(left, 0, right - left, 1))

    def _point_at(self, place: QPointF | None) -> None:
        """Again at each update, since the frames slide under a pointer that stays where it is."""
        self._pointed, found = None if place is None else QPointF(place), None
        if place is not None:
            minute = self._fd.vb.mapSceneToView(place).x()
            if self.range_min[0] <= minute <= self.range_min[1]:
                found = self.timeline.frame_at(minute)
        if self._has_changed("pointer", found and (found[2], self._top_mm)):
            self._pointer.setData(*(([found[2]] * 2, [0, self._top_mm]) if found else ([], [])))
        self.readout.setText(_readout(*found[:2]) if found else "")
        self.legend.setVisible(found is None)


def _share(span: Span, range_min: tuple[float, float]) -> float:
    """Of the plot's width."""
    return (span.stop - span.start) * span.run.tr_s / 60 / (range_min[1] - range_min[0])


def _from_pool(items: list[Any], count: int, make: Callable[[], Any], plot: Any) -> list[Any]:
    """The first `count` items of a pool, which grows as needed. The rest are hidden."""
    while len(items) < count:
        items.append(make())
        plot.addItem(items[-1])
    for place, item in enumerate(items):
        item.setVisible(place < count)
    return items[:count]


def _readout(run: RunState, index: int) -> str:
    """The text for the frame under the pointer: whether it counts, why not, and its values."""
    if reason := run.why_unusable()[index]:
        fate = f"censored ({UNUSABLE_WORDS[reason]})"
    elif run.not_counted_because:
        fate = "still, but the run is not counted"
    else:
        fate = "usable"
    parts = [f"Run {run.number}, volume {index + 1}: {fate}"]
    if run.tracked[index]:
        within = f", within {figure(run.slices.within_mm[index])}" if run.slices.is_on else ""
        filtered = "" if run.filter.kind == "none" else f", filtered {figure(run.counted_mm[index])}"
        parts.append(f"raw {figure(run.raw_counted_mm[index])}{filtered}{within} mm")
    elif run.untracked[index]:
        parts.append(run.problems.get(index, ""))
    return "; ".join(filter(None, [*parts, frame_text(run, index)]))
