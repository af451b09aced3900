"""Where the simulated scanner's files go: a folder, or a C-STORE receiver."""

import io
import time
from pathlib import Path
from typing import Any

import pydicom

from rtmotion.errors import RtmotionError
from rtmotion.scanner.dicom.elements import looks_like_dicom
from rtmotion_sim.delivery_faults import Step

HALF_WRITTEN_S = 0.03
VANISHED_S = 1.5


class Folder:
    """Delivers files by writing them into a folder."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()
        self._root.mkdir(parents=True, exist_ok=True)

    def deliver(self, step: Step) -> None:
        """Carry out one step: write or delete its file, or take the folder away for a moment."""
        path, data = self._root / step.file.name, step.file.data
        path.parent.mkdir(parents=True, exist_ok=True)
        match step.how:
            case "whole":
                path.write_bytes(data)
            case "renamed":
                hidden = path.with_name(f".{path.name}.part")
                hidden.write_bytes(data)
                hidden.replace(path)
            case "halves":
                with path.open("wb", buffering=0) as file:
                    file.write(data[: len(data) // 2])
                    time.sleep(HALF_WRITTEN_S)
                    file.write(data[len(data) // 2 :])
            case "delete":
                path.unlink(missing_ok=True)
            case "vanish":
                away = self._root.rename(self._root.with_name(f".{self._root.name}.away"))
                try:
                    time.sleep(VANISHED_S)
                finally:
                    away.rename(self._root)

    def close(self) -> None:
        """Do nothing, since a folder holds nothing open."""
        pass


class Sender:
    """Delivers files by DICOM C-STORE. Holds one association open for as long as the kind of image stays the same."""

    def __init__(self, address: str, caller: str) -> None:
        host, _, port = address.rpartition(":")
        if not (port.isdigit() and 0 < int(port) < 65536):
            raise RtmotionError(f"'{address}' is not a receiver's address. Write it as 127.0.0.1:11112.")
        self._address, self._caller = (host or "127.0.0.1", int(port)), caller
        self._association: Any = None
        self._context: tuple[str, str] | None = None

    def deliver(self, step: Step) -> None:
        """Send one step's file to the receiver. A file that is not DICOM is skipped."""
        if not looks_like_dicom(step.file.data[:132]):
            return
        dataset = pydicom.dcmread(io.BytesIO(step.file.data), force=True)
        context = (dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID)
        if context != self._context or not self._association.is_established:
            self._associate(context)
        status = self._association.send_c_store(dataset).get("Status")
        if status != 0:
            answer = "gave no answer" if status is None else f"refused an image, with status 0x{status:04X}"
            raise RtmotionError(f"The receiver {answer}. Its alerts say why.")

    def close(self) -> None:
        """Release the association, if there is one."""
        if self._association:
            self._association.release()

    def _associate(self, context: tuple[str, str]) -> None:
        from pynetdicom import AE

        self.close()
        try:
            entity = AE(self._caller)
            entity.add_requested_context(*context)
            self._association, self._context = entity.associate(*self._address, ae_title="RTMOTION"), context
        except (ValueError, OSError) as error:
            raise RtmotionError(f"Cannot call the receiver: {error}. Check --send-to and --caller.") from None
        if not self._association.is_established:
            raise RtmotionError(
                "The receiver at {}:{} refused the call, or is not there. ".format(*self._address)
                + f"Start `rtmotion watch` with --dicom-port and --dicom-caller {self._caller}."
            )
