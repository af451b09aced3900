"""Received images on disk, stripped of identifiers, from before they are acknowledged until they are done with."""

import io
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rtmotion.files.atomic import replacing
from rtmotion.scanner.records import Delivery


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, delivery: Delivery) -> Path:
        folder = self._folder / f"study-{delivery.series.study}"
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{time.time_ns():020d}-{delivery.uid}.msgpack"
        with replacing(path) as draft:
            draft.write_bytes(msgspec.msgpack.encode(delivery, enc_hook=_packed))
        return path

    def kept(self) -> Iterator[Path]:
        yield from sorted(self._folder.glob("study-*/[0-9]*.msgpack"), key=lambda path: path.name)

    def discard(self, study: str) -> None:
        shutil.rmtree(self._folder / f"study-{study}", ignore_errors=True)


def load_delivery(path: Path) -> Delivery:
    return msgspec.msgpack.decode(path.read_bytes(), type=Delivery, dec_hook=_unpacked)


def _packed(array: Any) -> bytes:
    packed = io.BytesIO()
    np.save(packed, array, allow_pickle=False)
    return packed.getvalue()


def _unpacked(_: type, packed: bytes) -> Any:
    return np.load(io.BytesIO(packed), allow_pickle=False)
