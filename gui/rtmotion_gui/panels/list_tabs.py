"""The tabs under the plots: the runs, all series, and the study's checklist."""

from PyQt6.QtWidgets import QTabWidget

from rtmotion.session.state import SessionState
from rtmotion.session.text import wording
from rtmotion.session.text.visit_wording import timeline
from rtmotion.session.verdict.checklist import STATUS_MARKS, Line, checklist
from rtmotion_gui import theme
from rtmotion_gui.panels.tables import RunsTable, Table


class _Listing(Table):
    """A cell that is too long has all of its text as a tip."""

    def show_rows(self, rows: list[tuple[list[str], str]]) -> None:
        """Each with its colour."""
        grew = len(rows) > self.rowCount()
        self.setRowCount(len(rows))
        for place, (cells, colour) in enumerate(rows):
            self.set_row(place, cells, colour)
            for column, text in enumerate(cells):
                self.set_tip(place, column, text)
        if grew:
            self.scrollToBottom()


class SeriesTable(_Listing):
    def __init__(self) -> None:
        super().__init__(["00:00:00", "000", "func-bold_task-rest_run-01_SBRef", "", ""], (0, 2, 3, 4), 2)
        self.set_headings(["Came at", "Series", "Name", "What it is", "Set-up"])

    def show_state(self, state: SessionState) -> None:
        rows = []
        for row in timeline(state):
            number = "" if row.number is None else str(row.number)
            colour = theme.TEXT if row.setup else theme.QUIET
            cells = [wording.clock_time(row.time), number, row.name, row.what, row.setup]
            rows.append((cells, theme.YELLOW if row.has_problem else colour))
        self.show_rows(rows)


class ChecklistTable(_Listing):
    def __init__(self) -> None:
        super().__init__(["● under way", "func-bold_task-rest_acq-mb6_dir-PA", "00 of 00", ""], (0, 1, 3))
        self.set_headings(["State", "Scan", "Done", "Series"])

    def show_lines(self, lines: list[Line]) -> None:
        """Show the checklist. What is still to do stands first, since few rows show."""
        colours = {"done": theme.QUIET, "short": theme.YELLOW, "departs": theme.YELLOW}
        rows = []
        for line in sorted(lines, key=lambda line: line.status == "done"):
            status, done = (
                f"{STATUS_MARKS[line.status]} {line.status}",
                f"{line.count('done')} of {line.expected}",
            )
            rows.append(([status, line.name, done, line.series_text], colours.get(line.status, theme.TEXT)))
        self.show_rows(rows)


class Lists(QTabWidget):
    """The runs, every series, and the study's checklist. Until there is a run, the series are on show."""

    def __init__(self) -> None:
        super().__init__()
        self.runs, self.timeline, self.checklist = RunsTable(), SeriesTable(), ChecklistTable()
        self.tables = (self.runs, self.timeline, self.checklist)
        for table in self.tables:
            self.addTab(table, "Runs")
        self._shown: tuple[object, ...] = ()
        self._has_runs: bool | None = None

    def show_state(self, state: SessionState, can_command: bool, stale: bool) -> None:
        self.runs.show_state(state, can_command, stale)
        runs = [(run.counted, run.kind, run.excluded, run.end) for run in state.runs]
        sides = [(side.volumes, side.ended) for side in state.side_scans.values()]
        shown = (
            state.session,
            state.settings_at,
            len(state.series),
            len(state.skipped),
            runs,
            sides,
            state.goals_reached,
            state.scan_changes,
            len(state.accepted),
        )
        if self._shown == shown:
            return
        self._shown, lines = shown, checklist(state)
        self.timeline.show_state(state)
        self.checklist.show_lines(lines)
        self.checklist.scrollToTop()
        self.setTabText(1, f"All series ({self.timeline.rowCount()})")
        self.setTabText(2, f"Checklist ({sum(line.status == 'done' for line in lines)} of {len(lines)} done)")
        self.setTabVisible(2, bool(lines))
        if self._has_runs != bool(state.runs) and self.currentWidget() is not self.checklist:
            self.setCurrentWidget(self.runs if state.runs else self.timeline)
        self._has_runs = bool(state.runs)
