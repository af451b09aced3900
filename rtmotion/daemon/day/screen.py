"""The session that is on the screen, and turning from it to another."""

import uuid
from contextlib import suppress
from dataclasses import replace

from rtmotion.alert_kinds import AlertKind, Of
from rtmotion.daemon.day.offscreen import OffscreenSessions
from rtmotion.daemon.day.typed_ahead import Typed, TypedAhead
from rtmotion.daemon.recording_options import RecordingOptions
from rtmotion.daemon.session_writer import Publish, SessionWriter
from rtmotion.errors import RtmotionError
from rtmotion.monitor import session_commands
from rtmotion.session.commands import ChangeSettings, SetLabel


class Screen:
    """There is always a session on the screen, and only it is published. Until a visit begins, it is blank."""

    def __init__(
        self,
        setup: RecordingOptions,
        publish: Publish,
        offscreen: OffscreenSessions,
        typed_ahead: TypedAhead,
        resumed: SessionWriter | None,
    ) -> None:
        self._setup, self._publish = setup, publish
        self._offscreen, self._typed_ahead = offscreen, typed_ahead
        self._show(resumed or self._blank(0))

    def new_session(self, after_seq: int) -> SessionWriter:
        """A session under the day's settings, with nothing that waits for the next participant."""
        setup, ahead = self._setup, self._typed_ahead.ahead
        options = replace(setup.options, kept_goals=ahead.goals, kept_doubts=tuple(ahead.doubts))
        return SessionWriter(setup.root, options, setup.exports.keeps_images, None, after_seq)

    def turn_to(
        self, successor: SessionWriter | None, keep_open: bool = False, quietly: bool = False
    ) -> None:
        """Show another session, or with None a blank one. The one that leaves is finished, unless `keep_open`.

        Finishing a run can meet a goal. `quietly` publishes none of that but the end, lest it pass for a newcomer's.
        """
        left = self.writer
        troubles = [alert for kind, alert in left.state.raised.items() if AlertKind(kind).of is Of.DAEMON]
        if quietly:
            left.show(None)
        if keep_open:
            self._offscreen.hold(left)
        else:
            self._offscreen.study_on_screen = (
                successor.study if successor else self._offscreen.study_on_screen
            )
            self._offscreen.finish(left)
        if quietly and left.state.ended:
            left.publish_last(self._publish)
        left.show(None)
        self._show(successor or self._blank(left.state.seq))
        event_log = self.writer.monitor.event_log
        if left.folder and left.state.ended and not successor:
            message = f"The session before has ended. Its report is written to the folder {left.folder.name}."
            event_log.alert(AlertKind.SESSION_BEFORE, message)
        for alert in troubles:
            event_log.alert(AlertKind(alert.kind), alert.message)
        event_log.flush()

    def apply_what_waits(self) -> None:
        """Give the session shown what waits for the next participant. What was typed for it since then prevails."""
        if waiting := self._typed_ahead.ahead.waiting:
            _apply(self.writer, [*waiting, *self.typed_here])

    def tell_what_waits(self) -> None:
        """Say that something waits for the next participant; but not the label, which is no part of this record."""
        event_log, waiting = self.writer.monitor.event_log, self._typed_ahead.ahead.waiting
        kinds = {"label": SetLabel, "settings": ChangeSettings}
        what = [name for name, kind in kinds.items() if any(isinstance(each, kind) for each in waiting)]
        event_log.clear_alert(AlertKind.FOR_THE_NEXT)
        if what and self.writer.state.study and not self.writer.state.is_old:
            given = " and ".join(what)
            message = f"Kept for the next participant, and not applied to this one: the {given} just given."
            event_log.alert(AlertKind.FOR_THE_NEXT, message)
        event_log.flush()

    def _show(self, writer: SessionWriter) -> None:
        self.writer, self.stream = writer, uuid.uuid4().hex[:12]
        self.typed_here: list[Typed] = []  # the labels and settings given since it was shown
        self._offscreen.held.pop(writer.state.session, None)
        self._offscreen.study_on_screen = writer.study
        writer.show(self._publish)
        self.tell_what_waits()

    def _blank(self, after_seq: int) -> SessionWriter:
        writer = self.new_session(after_seq)
        _apply(writer, self._typed_ahead.ahead.waiting)
        return writer


def _apply(writer: SessionWriter, commands: list[Typed]) -> None:
    for command in commands:
        with suppress(RtmotionError):  # a profile of the user's own may have been deleted since
            session_commands.obey(writer.monitor.event_log, command)
