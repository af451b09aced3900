"""Changing the settings during a scan, and saving them as a profile. It is never modal."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from rtmotion.errors import RtmotionError
from rtmotion.files.text import one_line
from rtmotion.profiles import model
from rtmotion.profiles.library import save_user_profile
from rtmotion.profiles.study import Goal
from rtmotion.session.commands import ChangeSettings, Command, GetProfiles, Reply
from rtmotion.session.state import SessionState
from rtmotion_gui.widgets import DropDown, Label, row

Send = Callable[[Command, Callable[[Reply], None]], None]

_KINDS = {
    "auto": "Best for the TR",
    "notch": "Notch",
    "lowpass": "Low-pass at 0.1 Hz",
    "measured": "The measured breathing",
    "none": "None",
}


class SettingsDialog(QDialog):
    def __init__(self, parent: QWidget, send: Send) -> None:
        super().__init__(parent)
        self.setWindowTitle("Settings")
        self._send = send
        self._profile: model.Profile | None = None
        self._loaded: dict[str, Any] = {}
        self._goals: tuple[Goal, ...] = ()
        self._shown: tuple[object, ...] = ()
        self._study = ""
        self.profiles, self.studies, self.kind, self.goal = (DropDown() for _ in range(4))
        self.keep = QCheckBox("Keep the goal for today's next participants")
        self.fixed = Label(role="quiet", wrap=True)
        for kind, words in _KINDS.items():
            self.kind.addItem(words, kind)
        self.numbers = {
            "band_bpm": _spins(2, model.BAND_LIMITS_BPM, 1, 1),
            "head_radius_mm": _spins(1, model.RADIUS_LIMITS_MM, 0, 5),
            "thresholds_mm": _spins(3, model.THRESHOLD_LIMITS_MM, 2, 0.05),
            "lowpass_thresholds_mm": _spins(3, model.THRESHOLD_LIMITS_MM, 2, 0.01),
            "goal_minutes": _spins(1, model.GOAL_LIMITS_MINUTES, 2, 0.5),
        }
        self.apply = QPushButton("Apply to the whole session")
        self.name, self.save = QLineEdit(), QPushButton("Save")
        self.applied, self.outcome = Label(role="quiet", wrap=True), Label(role="fault", wrap=True)
        self.name.setPlaceholderText("Its name")
        self._lay_out()
        self.apply.setDefault(True)
        self.profiles.textActivated.connect(lambda name: self._ask(ChangeSettings(profile=name)))
        self.studies.activated.connect(lambda _: self._ask(ChangeSettings(study=self.studies.currentData())))
        self.goal.activated.connect(lambda _: self._show_goal())
        self.apply.clicked.connect(self._apply)
        self.save.clicked.connect(self._save)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.name.hasFocus():
            self._save()  # and not the dialog's default, which applies
        else:
            super().keyPressEvent(event)

    def open_up(self) -> None:
        self._send(GetProfiles(), self._list_profiles)
        self.outcome.clear()
        self.show()
        self.raise_()

    def show_state(self, state: SessionState, can_command: bool) -> None:
        """Show the settings in force.

        The fields are filled again only when the settings change, so that typing is not disturbed.
        """
        self.apply.setEnabled(can_command)
        self.profiles.setEnabled(can_command)
        self.studies.setEnabled(can_command)
        applied = state.latest.filter if state.latest else None
        self.applied.setText(
            f"At TR {applied.tr_s:.4g} s: {applied.description}. {applied.warning}" if applied else ""
        )
        if self._shown == (shown := (state.profile, state.goals, state.layers)):
            return
        self._shown, self._goals, self._study = shown, state.goals, state.protocol.name
        self._profile = profile = state.profile
        self._show_study()
        self.keep.setChecked(bool(state.layers and state.layers.goals_kept))
        self.profiles.setPlaceholderText(profile.name)
        self.profiles.setCurrentIndex(self.profiles.findText(profile.name))
        self.kind.setCurrentIndex(self.kind.findData(profile.filter.kind))
        censoring = profile.censoring
        values = (
            profile.filter.band_bpm,
            [profile.head_radius_mm],
            censoring.thresholds_mm,
            censoring.lowpass_thresholds_mm,
            [profile.goal.usable_minutes],
        )
        for spins, numbers in zip(self.numbers.values(), values, strict=True):
            for spin, number in zip(spins, numbers, strict=True):
                spin.setValue(number)
        self._loaded = self._typed()
        place = min(max(self.goal.currentIndex(), 0), len(state.goals) - 1)
        self.goal.clear()
        self.goal.addItems(one_line(goal.name) for goal in state.goals)
        self.goal.setCurrentIndex(place)
        self.goal.setVisible(len(state.goals) > 1)
        self._show_goal()

    def _show_study(self) -> None:
        self.studies.setPlaceholderText(one_line(self._study) or "None")
        self.studies.setCurrentIndex(self.studies.findData(self._study))

    def _show_goal(self) -> None:
        goal, (spin,) = self._goals[self.goal.currentIndex()], self.numbers["goal_minutes"]
        spin.setValue(goal.wanted_s / 60)
        self._loaded["goal_minutes"] = spin.value()
        self.fixed.setText(
            f"The study counts this goal at {goal.threshold_mm:g} mm." if goal.threshold_mm else ""
        )
        self.fixed.setVisible(bool(goal.threshold_mm))

    def _lay_out(self) -> None:
        form = QFormLayout(self)
        form.addRow(Label("Study (applies at once)"), self.studies)
        form.addRow(Label("Profile (applies at once)"), self.profiles)
        form.addRow(Label("Filter"), self.kind)
        names = (
            "Breaths a minute",
            "Head radius (mm)",
            "Thresholds (mm)",
            "With the low-pass (mm)",
            "Goal (usable minutes)",
        )
        for name, spins in zip(names, self.numbers.values(), strict=True):
            form.addRow(Label(name), row(*spins, *([self.goal] if name == names[-1] else []), None))
        form.addRow(self.fixed)
        form.addRow(self.keep)
        form.addRow(self.applied)
        form.addRow(self.apply)
        form.addRow(Label("Save as a profile"), row(self.name, self.save))
        form.addRow(self.outcome)

    def _typed(self) -> dict[str, Any]:
        numbers = {key: tuple(spin.value() for spin in spins) for key, spins in self.numbers.items()}
        return {"kind": self.kind.currentData(), "keep_goal": self.keep.isChecked()} | {
            key: value if len(value) > 1 else value[0] for key, value in numbers.items()
        }

    def _apply(self) -> None:
        """Only what was edited is sent, since a field shows fewer decimals than a profile may have."""
        if changes := {key: value for key, value in self._typed().items() if value != self._loaded.get(key)}:
            if "goal_minutes" in changes:
                changes["goal"] = self._goals[self.goal.currentIndex()].name
                changes |= {"keep_goal": True} if self.keep.isChecked() else {}
            self._ask(ChangeSettings(**changes))

    def _ask(self, change: ChangeSettings) -> None:
        self._shown = ()  # a choice that waits for the next participant changes nothing here
        self._send(change, lambda reply: self.outcome.setText(reply.error or "Done."))

    def _list_profiles(self, reply: Reply) -> None:
        self.studies.clear()
        for name in ("", *(reply.studies or [])):
            self.studies.addItem(name or "None", name)
        self._show_study()
        self.profiles.clear()
        self.profiles.addItems(reply.profiles or [])
        self.profiles.setCurrentIndex(self.profiles.findText(self._profile.name if self._profile else ""))

    def _save(self) -> None:
        try:
            if self._profile is None or self._typed() != self._loaded:
                raise RtmotionError("Apply the changes first: it is the settings in force that are saved.")
            path = save_user_profile(self._profile, self.name.text())
        except RtmotionError as error:
            self.outcome.setText(str(error))
        else:
            self.outcome.setText(f"Saved. It is in the list of profiles as {path.stem}.")
            self._send(GetProfiles(), self._list_profiles)


def _spins(count: int, limits: tuple[float, float], decimals: int, step: float) -> list[QDoubleSpinBox]:
    spins = [QDoubleSpinBox() for _ in range(count)]
    for spin in spins:
        spin.setDecimals(decimals)
        spin.setRange(*limits)
        spin.setSingleStep(step)
        spin.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
    return spins
