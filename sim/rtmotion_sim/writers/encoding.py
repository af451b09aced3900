"""DICOM elements into files, in explicit little endian.

pydicom encodes each value, but only once: nearly all are the same from one file to the next, and building a
pydicom dataset for each file takes ten times as long as imaging the phantom.
"""

import struct
from functools import cache, lru_cache
from typing import Any

import pydicom
from pydicom.datadict import dictionary_VR
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_data_element
from pydicom.tag import Tag

CHARACTER_SET = "ISO_IR 192"  # UTF-8

_PREAMBLE = bytes(128) + b"DICM"
_ITEM_TAG = 0xFFFEE000


class Item:
    """A file's attributes, or those of one item of a sequence. They are set, read and deleted by keyword."""

    _elements: dict[int, tuple[str, Any]]

    def __init__(self, **attributes: Any) -> None:
        object.__setattr__(self, "_elements", {})
        self.set(**attributes)

    def set(self, **attributes: Any) -> None:
        """Set standard attributes by keyword."""
        for keyword, value in attributes.items():
            self.add(*_known(keyword), value)

    def add(self, tag: int, vr: str, value: Any) -> None:
        """Set one attribute by its tag and VR."""
        self._elements[tag] = (vr, value)

    def __setattr__(self, keyword: str, value: Any) -> None:
        self.add(*_known(keyword), value)

    def __getattr__(self, keyword: str) -> Any:
        return self._elements[_known(keyword)[0]][1]

    def __delattr__(self, keyword: str) -> None:
        del self._elements[_known(keyword)[0]]

    def __bytes__(self) -> bytes:
        return b"".join([_element(tag, *self._elements[tag]) for tag in sorted(self._elements)])


def file_bytes(dataset: Item) -> bytes:
    """Encode a data set as a DICOM file, with its preamble and file meta information."""
    meta = bytes(
        Item(
            FileMetaInformationVersion=b"\0\1",
            MediaStorageSOPClassUID=dataset.SOPClassUID,
            MediaStorageSOPInstanceUID=dataset.SOPInstanceUID,
            TransferSyntaxUID=pydicom.uid.ExplicitVRLittleEndian,
            ImplementationClassUID=pydicom.uid.PYDICOM_IMPLEMENTATION_UID,
            ImplementationVersionName=f"PYDICOM {'.'.join(pydicom.__version_info__)}",
        )
    )
    return _PREAMBLE + bytes(Item(FileMetaInformationGroupLength=len(meta))) + meta + bytes(dataset)


@cache
def _known(keyword: str) -> tuple[int, str]:
    return int(Tag(keyword)), dictionary_VR(keyword)


def _element(tag: int, vr: str, value: Any) -> bytes:
    if vr == "SQ":
        items = map(bytes, value)
        value = b"".join(_tag_bytes(_ITEM_TAG) + struct.pack("<I", len(item)) + item for item in items)
    if isinstance(value, bytes):
        padded = value + bytes(len(value) % 2)
        return _tag_bytes(tag) + struct.pack("<2s2xI", vr.encode(), len(padded)) + padded
    return _plain_element(tag, vr, *(value if isinstance(value, list) else [value]))


@lru_cache(maxsize=2**14, typed=True)
def _plain_element(tag: int, vr: str, *values: Any) -> bytes:
    out = DicomBytesIO()
    out.is_little_endian, out.is_implicit_VR = True, False
    write_data_element(out, pydicom.DataElement(tag, vr, list(values)), CHARACTER_SET)
    encoded: bytes = out.getvalue()
    return encoded


def _tag_bytes(tag: int) -> bytes:
    return struct.pack("<HH", tag >> 16, tag & 0xFFFF)
