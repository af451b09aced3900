"""The window: the start page, or the panels, each of which is handed the state."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent, QResizeEvent
from PyQt6.QtWidgets import (
    QMainWindow,
    QPushButton,
    QSlider,
    QSplitter,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from rtmotion.errors import RtmotionError
from rtmotion.session.commands import AddNote, Command, GetPreview, Reply
from rtmotion.session.text.bars import Bar, Remedy
from rtmotion_gui import theme
from rtmotion_gui.daemon_link import Link
from rtmotion_gui.dialogs.help_dialog import HelpDialog
from rtmotion_gui.dialogs.next_dialog import NextDialog
from rtmotion_gui.dialogs.questions import Questions
from rtmotion_gui.dialogs.sessions_dialog import LABEL_PATIENCE_MS, SessionsDialog
from rtmotion_gui.dialogs.settings_dialog import SettingsDialog
from rtmotion_gui.menus import Menus
from rtmotion_gui.panels.banner import Banner
from rtmotion_gui.panels.breathing_panel import BreathingPanel
from rtmotion_gui.panels.headline_cards import HeadlineCards
from rtmotion_gui.panels.list_tabs import Lists
from rtmotion_gui.panels.side_panel import LogPanel, TotalsPanel
from rtmotion_gui.panels.status_rows import Footer, ScanBar
from rtmotion_gui.participant_window import ParticipantWindow
from rtmotion_gui.plots.plot_tabs import Views
from rtmotion_gui.saved_session import SavedSession
from rtmotion_gui.sound import Chime
from rtmotion_gui.start_page import StartPage
from rtmotion_gui.widgets import Label, column, present, row, toggle_full_screen

POLL_MS = 40
FAULT_SHOWN_S = 10.0


class Dashboard(QMainWindow):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.setWindowTitle("rtmotion")
        self.link = link
        self.panels, self._pages = QWidget(), QStackedWidget()
        self.cards, self.banner = HeadlineCards(), Banner(self.panels)
        self.scan, self.footer = ScanBar(), Footer()
        self.views, self.totals, self.log = Views(), TotalsPanel(), LogPanel()
        self.breathing = BreathingPanel()
        self.lists = Lists()
        self.runs = self.lists.runs
        self.scrubber, self.leave = QSlider(Qt.Orientation.Horizontal), QPushButton("Close the saved session")
        self.start_page = StartPage(link.client.endpoint)
        self.questions = Questions(self, link, self.report)
        self.settings, self.next = SettingsDialog(self, link.send), NextDialog(self, link, self.questions)
        self.sessions, self.help = SessionsDialog(self, link), HelpDialog(self)
        self.participant, self.chime = ParticipantWindow(), Chime()
        self.splitters = (QSplitter(Qt.Orientation.Horizontal), QSplitter(Qt.Orientation.Vertical))
        self.menus = Menus(present(self.menuBar()), self.views.names)
        self._scale, self._fault, self._fault_until = 0.0, "", 0.0
        self._shown: tuple[object, ...] = ()
        self._previewed: tuple[object, ...] = ()
        self._poller = QTimer(self)
        self._lay_out()
        self._connect_panels()
        self._connect_menus()
        self._set_scale(1.0)
        self._show_source()
        self._poller.start(POLL_MS)

    def ask(self, command: Command) -> None:
        """Send a command to the daemon. Nothing changes here until the daemon's event comes back."""
        self.link.send(command, lambda reply: self.report(reply.error))

    def report(self, fault: str) -> None:
        """Show the dashboard's own news, such as a refused command."""
        self._fault, self._fault_until, self._shown = fault, time.monotonic() + FAULT_SHOWN_S, ()
        if fault and self.start_page.isVisible():
            self.start_page.outcome.setText(fault)

    def open_saved(self, folder: Path | None) -> None:
        """Show a saved session, or with None the live one."""
        try:
            self.link.saved = SavedSession(folder) if folder else None
        except RtmotionError as error:
            self.report(str(error))
        self._show_source()

    def refresh(self) -> None:
        link, state = self.link, self.link.state
        can_command, stale = link.can_command, link.stale
        self._pages.setCurrentIndex(("looking", "start", "panels").index(link.page))
        self.cards.show_state(state, *link.headlines(), stale)
        self.banner.show_bars(([Bar(self._fault)] if self._fault else []) + link.bars())
        self.scan.show_state(state, can_command, stale)
        self.views.guidance.setText(link.guidance())
        self.views.set_source(stale, link.saved is not None)
        self.views.show_state(state)
        self.totals.show_state(state)
        self.totals.setEnabled(not stale)
        self.breathing.show_state(state, stale)
        self.log.show_state(state)
        self.log.note.setEnabled(can_command)
        self.lists.show_state(state, can_command, stale)
        for part in (self.footer, self.settings, self.next):
            part.show_state(state, can_command)
        self.footer.status.setText(link.status())
        self.menus.show_link(link)
        self.participant.show_state(link.client.state, link.client.live, self.menus.score.isChecked())

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._set_scale(theme.scale_for(self.width(), self.height()))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._poller.stop()  # PyQt before 6.8.1 crashes if a timer fires for a window that has gone
        for other in (self.participant, self.sessions):
            other.close()
        self.sessions.job.cancel(LABEL_PATIENCE_MS)
        super().closeEvent(event)

    def _lay_out(self) -> None:
        across, down = self.splitters
        for splitter, first, second, sizes in (
            (down, self.views, self.lists, [7600, 2400]),
            (across, down, column(self.totals, self.breathing, self.log), [9700, 2900]),
        ):
            splitter.addWidget(first)
            splitter.addWidget(second)
            splitter.setChildrenCollapsible(False)
            splitter.setHandleWidth(8)
            splitter.setSizes(sizes)
        self._scrub_row = row(Label("Scrub", "quiet"), self.scrubber, self.leave)
        layout = QVBoxLayout(self.panels)
        layout.setContentsMargins(8, 2, 8, 6)
        for widget in (self.cards, self.scan, self.banner, self._scrub_row, across, self.footer):
            layout.addWidget(widget, int(widget is across))
        for page in (QWidget(), self.start_page, self.panels):
            self._pages.addWidget(page)
        self.setCentralWidget(self._pages)
        self.setMinimumSize(1024, 600)
        self._pages.currentChanged.connect(
            lambda _: self.panels.setFocus() if self.link.page == "panels" else None
        )

    def _connect_panels(self) -> None:
        self._poller.timeout.connect(self._poll)
        self.runs.asked.connect(self.ask)
        self.cards.goal.asked.connect(self.ask)
        self.footer.asked.connect(self.ask)
        self.banner.remedy_taken.connect(self._take_remedy)
        self.start_page.start_wanted.connect(self.link.start)
        self.sessions.opened.connect(self.open_saved)
        self.participant.closed.connect(lambda: self.menus.participant.setChecked(False))
        self.log.note.returnPressed.connect(
            lambda: self.link.send(AddNote(self.log.note.text()), self._noted)
        )
        for button, action in (
            (self.scan.next, self.menus.next),
            (self.scan.sessions, self.menus.sessions),
            (self.start_page.sessions, self.menus.sessions),
            (self.footer.profile, self.menus.settings),
            (self.footer.sound, self.menus.sound),
            (self.leave, self.menus.live),
        ):
            button.clicked.connect(action.trigger)

    def _connect_menus(self) -> None:
        menus, views = self.menus, self.views
        acts: dict[QAction, Callable[[], object]] = {
            menus.next: self.next.open_up,
            menus.settings: self.settings.open_up,
            menus.label: self.footer.label.setFocus,
            menus.note: self.log.note.setFocus,
            menus.carry: self._toggle_carry,
            menus.finish: self.questions.finish,
            menus.sessions: self.sessions.open_up,
            menus.live: partial(self.open_saved, None),
            menus.stop: self.questions.stop,
            menus.close: self.close,
            **{action: partial(views.turn_to, place) for place, action in enumerate(menus.tabs)},
            menus.recent: partial(views.follow, "recent"),
            menus.whole: partial(views.follow, "whole"),
            menus.raw: views.fd.raw_box.toggle,
            menus.filtered: views.fd.filtered_box.toggle,
            menus.full_screen: partial(toggle_full_screen, self),
            menus.sound: self.chime.play,
            menus.participant: self._toggle_participant,
            menus.score: self.refresh,
            menus.help: self.help.open_up,
        }
        for action, act in acts.items():
            action.triggered.connect(lambda _, act=act: act())
        menus.sound.toggled.connect(partial(setattr, self.chime, "enabled"))

    def _poll(self) -> None:
        link = self.link
        if failure := link.poll():
            self.report(failure)
        if self._fault and time.monotonic() > self._fault_until:
            self.report("")
        self.chime.listen(link.client.state, link.client.live or link.page == "start")
        self.start_page.poll(link.is_starting)
        self.views.tick()
        self.scan.last_file.setText(link.last_file())
        self.footer.sound.setText(self.chime.status())
        if link.saved and link.saved.position != self.scrubber.value():
            link.saved.seek(self.scrubber.value())
        seqs = (link.state.seq, link.client.state.seq)
        shown = (link.state, seqs, link.client.live, link.page, link.card, link.trouble())
        if shown != self._shown:
            self._shown = shown
            self.refresh()
        self._preview()

    def _preview(self) -> None:
        link, planes = self.link, self.views.planes
        run = link.state.latest
        side = link.state.open_side_scan
        news = (run and (run.number, run.received_count, run.end), side and side.volumes)
        now = (link.can_command, link.state.session, news)
        if not planes.isVisible() or now == self._previewed:
            return
        self._previewed = now
        if link.can_command:
            caption = "" if side or link.state.open_run else "The last volume of a series that has ended"
            link.send(GetPreview(), lambda reply: planes.show_planes(reply.planes or [], caption))
        else:
            planes.show_planes([], "Images are shown only live.")

    def _show_source(self) -> None:
        saved = self.link.saved
        self._scrub_row.setVisible(saved is not None)
        self.refresh()
        if saved:
            self.scrubber.setRange(0, saved.frames)
            self.scrubber.setValue(saved.position)
            self.scrubber.setFocus()

    def _take_remedy(self, remedy: Remedy) -> None:
        if isinstance(remedy, Command):
            self.ask(remedy)
            return
        {
            "settings": self.settings.open_up,
            "carry over": self.questions.carry_over,
            "restart": self.link.start_again,
            "start page": self.link.go_to_start,
            "live": self.menus.live.trigger,
        }[remedy]()

    def _toggle_carry(self) -> None:
        self.menus.show_link(self.link)  # the tick shows what the daemon has recorded
        self.questions.carry_over()

    def _toggle_participant(self) -> None:
        if self.menus.participant.isChecked():
            self.participant.open_away_from(self)
        else:
            self.participant.close()

    def _noted(self, reply: Reply) -> None:
        """A note that did not arrive stays in the field."""
        if reply.ok:
            self.log.note.clear()
        self.report(reply.error)

    def _set_scale(self, scale: float) -> None:
        if scale != self._scale:
            self._scale = scale
            self.setStyleSheet(theme.style_sheet(scale))
            self.views.set_scale(scale)
            for table in self.lists.tables:
                table.ensurePolished()
                table.fit()
