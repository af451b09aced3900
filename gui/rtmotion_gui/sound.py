"""The optional sound of an alert."""

import time
import wave
from typing import Any

import numpy as np
from PyQt6.QtCore import QTemporaryDir, QUrl
from PyQt6.QtWidgets import QApplication

from rtmotion.session.state import SessionState

QUIET_S = 3.0
_RATE = 22_050


class Chime:
    """Sounds once for each newly raised alert and when the daemon is lost, but not for what it joins in on."""

    def __init__(self) -> None:
        self.enabled = False
        self.played = 0
        self._heard: tuple[str, int] | None = None
        self._played_at = -QUIET_S
        self._effect: Any = None
        self._folder = QTemporaryDir()

    def listen(self, state: SessionState, live: bool) -> None:
        before, self._heard = self._heard, (state.session, len(state.alerts)) if live else None
        if (before and not live) or (
            before
            and before[0] == state.session
            and any(a.state == "raised" for a in state.alerts[before[1] :])
        ):
            self.play()

    def play(self) -> None:
        if not self.enabled or time.monotonic() - self._played_at < QUIET_S:
            return
        self._played_at, self.played = time.monotonic(), self.played + 1
        self._effect = self._effect or self._load()
        if self._effect:
            self._effect.play()
        else:
            QApplication.beep()

    def _load(self) -> Any:
        try:
            from PyQt6.QtMultimedia import QMediaDevices, QSoundEffect
        except ImportError:  # it needs the system's audio library
            return None
        if not QMediaDevices.audioOutputs():
            return None
        seconds = np.arange(_RATE // 5) / _RATE
        notes = [np.sin(2 * np.pi * hz * seconds) * np.hanning(len(seconds)) for hz in (660, 880)]
        path = self._folder.filePath("chime.wav")
        with wave.open(path, "wb") as file:
            file.setparams((1, 2, _RATE, 0, "NONE", ""))
            file.writeframes((12_000 * np.concatenate(notes)).astype("<i2").tobytes())
        effect = QSoundEffect()
        effect.setSource(QUrl.fromLocalFile(path))
        return effect
