"""A table whose columns hold still, and the table of runs."""

from PyQt6.QtCore import QModelIndex, Qt
from PyQt6.QtGui import QColor, QCursor, QResizeEvent
from PyQt6.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QHeaderView,
    QMenu,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
)

from rtmotion.files.text import one_line
from rtmotion.session.commands import ExcludeRun, MoveRun
from rtmotion.session.run_state import RunState
from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion_gui import theme
from rtmotion_gui.widgets import Signal, plain_tip, present, row

NAME, TR, FRAMES, MEAN_FD, FIRST_LEVEL, GAINED, GOALS = 3, 4, 5, 6, 7, 10, 11  # columns of the table of runs
_SPARED_FIRST = (FIRST_LEVEL + 2, TR, FIRST_LEVEL + 1, GAINED)  # where the names would have no room
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _KeepsTheEnd(QStyledItemDelegate):
    """Cuts a name that is too long in its middle, since the names of runs differ at their ends."""

    def initStyleOption(self, option: QStyleOptionViewItem | None, index: QModelIndex) -> None:
        super().initStyleOption(option, index)
        present(option).textElideMode = Qt.TextElideMode.ElideMiddle


class Table(QTableWidget):
    """A read-only table.

    Columns are as wide as their heading or a sample, so that a changing figure never shifts them.
    """

    def __init__(self, samples: list[str], text_columns: tuple[int, ...], name_column: int = 1) -> None:
        super().__init__(0, len(samples))
        self.setItemDelegateForColumn(name_column, _KeepsTheEnd(self))
        self._samples, self._text_columns = samples, text_columns
        self._headings = [""] * len(samples)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setMinimumHeight(50)
        present(self.verticalHeader()).hide()
        for column in text_columns:
            if not samples[column]:
                present(self.horizontalHeader()).setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)

    def fit(self) -> None:
        metrics = self.fontMetrics()
        present(self.verticalHeader()).setMinimumSectionSize(1)
        present(self.verticalHeader()).setDefaultSectionSize(round(1.45 * metrics.height()))
        for place in range(self.columnCount()):
            self.setColumnWidth(place, self.room_for(self._headings[place], self._samples[place]))

    def room_for(self, *texts: str) -> int:
        """The width of a column that holds these texts."""
        metrics = self.fontMetrics()
        return max(map(metrics.horizontalAdvance, texts)) + round(1.3 * metrics.height())

    def set_headings(self, headings: list[str]) -> None:
        if headings != self._headings:
            self._headings = headings
            for place, heading in enumerate(headings):
                self.setHorizontalHeaderItem(place, self._item(place, heading))
            self.fit()

    def set_row(self, place: int, cells: list[str], colour: str = theme.TEXT) -> None:
        for column, text in enumerate(cells):
            if (item := self.item(place, column)) is None:
                item = self._item(column, "")
                self.setItem(place, column, item)
            item.setText(one_line(text))
            item.setForeground(QColor(colour))

    def set_tip(self, place: int, column: int, text: str) -> None:
        present(self.item(place, column)).setToolTip(plain_tip(text))

    def _item(self, column: int, text: str) -> QTableWidgetItem:
        item = QTableWidgetItem(text)
        item.setTextAlignment(_LEFT if column in self._text_columns else _RIGHT)
        return item


class RunsTable(Table):
    """Lists the runs, each with a tick for whether it counts.

    A tick only asks. It shows what the daemon has recorded, so every dashboard agrees.
    """

    asked = Signal(object)

    def __init__(self) -> None:
        usable = "0.0 (0.0, too few)"
        super().__init__(
            [
                "",
                "00",
                "000",
                "",
                "0.000",
                "0000 / 0000",
                "≥0.000 / ≥0.000",
                usable,
                usable,
                usable,
                "",
                "▾ none: not named as rest",
            ],
            (NAME, GOALS),
            NAME,
        )
        self.goal_menu = QMenu(self)
        self._state: SessionState | None = None  # only while it can be changed
        self.cellClicked.connect(self._offer_goals)
        self.boxes: list[QCheckBox] = []
        self._shown: dict[int, object] = {}
        self._names: list[str] = []
        self._unwanted: set[int] = set()

    def show_state(self, state: SessionState, can_command: bool, stale: bool) -> None:
        usable = [f"Minutes at {label}" for label in state.threshold_labels()]
        self.set_headings(
            [
                "Count",
                "Run",
                "Series",
                "Name",
                "TR (s)",
                "Frames",
                "Mean raw FD" if state.is_unfiltered else "Mean FD raw / filtered",
                *usable,
                "Gained by filter",
                "Counts toward",
            ]
        )
        self._state = state if can_command else None
        levels = state.distinct_levels()
        wanted = {FIRST_LEVEL + level: level in levels for level in range(3)}
        wanted[GAINED] = not state.is_unfiltered
        wanted[GOALS] = bool(state.protocol.goals) or len(state.included) < len(state.runs)
        self._unwanted = {column for column, is_wanted in wanted.items() if not is_wanted}
        self._names = [one_line(wording.run_name(run, state)) for run in state.runs]
        self._choose_columns()
        grew = len(state.runs) > self.rowCount()
        self.setRowCount(len(state.runs))
        del self.boxes[len(state.runs) :]
        for place, run in enumerate(state.runs):
            if place == len(self.boxes):
                self._add_box(run.number)
                self._shown.pop(place, None)
            self.boxes[place].setChecked(not run.not_counted_because)
            self.boxes[place].setEnabled(can_command)
            if self._shown.get(place) != (shown := (run, run.revised, stale, usable, state.goals)):
                self._shown[place] = shown
                self._show_run(place, run, state, stale)
        if grew:
            self.scrollToBottom()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._choose_columns()

    def _choose_columns(self) -> None:
        """Leave out the figures that matter least until the names fit. The report has them all."""
        widths = list(map(self.room_for, self._headings, self._samples))
        widths[NAME] = self.room_for("Name", *self._names)
        hidden = set(self._unwanted)
        for spared in _SPARED_FIRST:
            needed = sum(width for column, width in enumerate(widths) if column not in hidden)
            if needed > present(self.viewport()).width():
                hidden.add(spared)
        for column in range(self.columnCount()):
            self.setColumnHidden(column, column in hidden)

    def _show_run(self, place: int, run: RunState, state: SessionState, stale: bool) -> None:
        colour = theme.FAINT if stale else theme.QUIET if run.not_counted_because else theme.TEXT
        self.set_row(place, _cells(run, state), colour)
        tips = {
            NAME: run.start.description,
            MEAN_FD: wording.MEAN_FD_CAVEAT if run.untracked.any() else "",
            GOALS: wording.counting_text(run, state),
        }
        for column, tip in tips.items():
            self.set_tip(place, column, tip)

    def _offer_goals(self, place: int, column: int) -> None:
        if column != GOALS or self._state is None:
            return
        run = self._state.runs[place]
        self.goal_menu.clear()
        for goal in self._state.goals:
            action = present(
                self.goal_menu.addAction(f"Count toward {one_line(goal.name)}".replace("&", "&&"))
            )
            action.setCheckable(True)
            action.setChecked(goal.name in run.goals)
            action.triggered.connect(
                lambda on, name=goal.name: self.asked.emit(MoveRun(run.number, name, on))
            )
        self.goal_menu.popup(QCursor.pos())

    def _add_box(self, number: int) -> None:
        box = QCheckBox()
        box.setToolTip("Untick to leave this run out of the totals, and tick to count it")
        box.setAccessibleName(f"Count run {number}")
        box.clicked.connect(lambda counted: self.asked.emit(ExcludeRun(number, not counted)))
        self.boxes.append(box)
        self.setCellWidget(number - 1, 0, row(None, box, None))


def _cells(run: RunState, state: SessionState) -> list[str]:
    description = wording.run_name(run, state)
    usable = [wording.usable_text(run, level) for level in range(3)]
    return [
        "",
        str(run.number),
        "" if run.start.series_number is None else str(run.start.series_number),
        description,
        f"{run.tr_s:.4g}",
        wording.frames_text(run),
        wording.mean_fds_text(run),
        *usable,
        f"{wording.saved_text(run)} min",
        "▾ " + (f"none: {run.not_counted_because}" if run.not_counted_because else ", ".join(run.goals)),
    ]
