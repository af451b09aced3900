"""The optional sound of an alert."""

import math
import time
import wave
from typing import Any

import numpy as np
from PyQt6.QtCore import QTemporaryDir, QUrl
from PyQt6.QtWidgets import QApplication

from rtmotion.session.state import SessionState
from rtmotion_gui.panels.headlines import is_routine

QUIET_S = 3.0  # after a chime, so that alerts that come together sound once
CHECK_EVERY_S = 2.0
_SAMPLING_HZ = 22_050


class Chime:
    """Sounds once for each newly raised alert and when the daemon is lost, but not for what it joins in on."""

    def __init__(self) -> None:
        self.enabled = False
        self.played = 0
        self._heard: tuple[str, int] | None = None
        self._played_at = self._checked_at = -math.inf
        self._effect: Any = None
        self._folder = QTemporaryDir()

    def listen(self, state: SessionState, live: bool) -> None:
        before, self._heard = self._heard, (state.session, len(state.alerts)) if live else None
        news = state.alerts[before[1] :] if before and before[0] == state.session else []
        if (before and not live) or any(a.state == "raised" and not is_routine(a, state) for a in news):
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


def _has_speaker() -> bool:
    try:
        from PyQt6.QtMultimedia import QMediaDevices
    except ImportError:  # it needs the system's audio library
        return False
    return bool(QMediaDevices.audioOutputs())
