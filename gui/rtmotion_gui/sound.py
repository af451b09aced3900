"""The optional sound of an alert."""

import math
import time
import wave
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QTemporaryDir, QUrl
from PyQt6.QtWidgets import QApplication

from rtmotion.alert_kinds import AlertKind, Seen
from rtmotion.kinds import Advice
from rtmotion.session.alerts import is_routine
from rtmotion.session.events import Alert
from rtmotion.session.state import SessionState

QUIET_S = 3.0  # after a chime, so that alerts that come together sound once
CHECK_EVERY_S = 2.0
_SAMPLING_HZ = 22_050


class _Heard(NamedTuple):
    session: str
    alerts: int
    advice: Advice | None


class Chime:
    """Sounds for each new alert, at the end of a run that had to finish, and when the daemon is lost.

    It is silent about what had happened before it began to listen.
    """

    def __init__(self) -> None:
        self.enabled = False
        self.played = 0
        self._heard: _Heard | None = None
        self._played_at = self._checked_at = -math.inf
        self._effect: Any = None
        self._folder = QTemporaryDir()

    def listen(self, state: SessionState, live: bool) -> None:
        before, advice = self._heard, state.totals.advice
        self._heard = _Heard(state.session, len(state.alerts), advice) if live else None
        if before and not live:
            self.play()
        elif before and before.session == state.session:
            has_finished = before.advice is Advice.FINISH_RUN and advice is not Advice.FINISH_RUN
            if has_finished or any(_is_heard(alert, state) for alert in state.alerts[before.alerts :]):
                self.play()

    def status(self) -> str:
        """Say whether the sound can be heard.

        Qt can tell if there is a speaker and if the sound loads, but not if it is turned down.
        """
        if not self.enabled:
            return "Sound is off"
        if time.monotonic() - self._checked_at > CHECK_EVERY_S:
            self._checked_at = time.monotonic()
            if not _has_speaker():
                self._effect = None
            else:
                self._effect = self._effect or self._load()
        works = self._effect and self._effect.status() != self._effect.Status.Error
        return "♪ Sound is on" if works else "▲ Sound is on, but cannot play"

    def play(self) -> None:
        if not self.enabled or time.monotonic() - self._played_at < QUIET_S:
            return
        self._played_at, self.played = time.monotonic(), self.played + 1
        self.status()
        if self._effect:
            self._effect.play()
        else:
            QApplication.beep()

    def _load(self) -> Any:
        from PyQt6.QtMultimedia import QSoundEffect

        seconds = np.arange(_SAMPLING_HZ // 5) / _SAMPLING_HZ
        notes = [np.sin(2 * np.pi * hz * seconds) * np.hanning(len(seconds)) for hz in (660, 880)]
        path = self._folder.filePath("chime.wav")
        with wave.open(path, "wb") as file:
            file.setparams((1, 2, _SAMPLING_HZ, 0, "NONE", ""))
            file.writeframes((12_000 * np.concatenate(notes)).astype("<i2").tobytes())
        effect = QSoundEffect()
        effect.setSource(QUrl.fromLocalFile(path))
        return effect


def _is_heard(alert: Alert, state: SessionState) -> bool:
    has_bar = alert.state == "notice" and Seen.BAR in AlertKind(alert.kind).seen
    return (has_bar or alert.state == "raised") and not is_routine(alert, state)


def _has_speaker() -> bool:
    try:
        from PyQt6.QtMultimedia import QMediaDevices
    except ImportError:  # it needs the system's audio library
        return False
    return bool(QMediaDevices.audioOutputs())
