"""Walking a DICOM file's elements, and reading their values on demand.

pydicom takes longer over an enhanced file's functional groups than the rest of the pipeline takes in all,
and accepts a file that is cut short. This walker only notes where each value lies, checks every length
against the file, and allocates nothing on a length's say-so.
"""

import math
import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

from rtmotion.scanner import file_faults
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.file_faults import Incomplete, NotScannerFile, Unreadable

IMPLICIT, EXPLICIT = "1.2.840.10008.1.2", "1.2.840.10008.1.2.1"
DEFLATED, BIG_ENDIAN = "1.2.840.10008.1.2.1.99", "1.2.840.10008.1.2.2"
PLAIN = (EXPLICIT, IMPLICIT, BIG_ENDIAN, DEFLATED)  # their pixels need no codec
MAGIC_BYTES = 132

_NUMBERS_BYTES = 8 * file_faults.MAX_MATRIX  # the most that is read as numbers: a double for each slice
_CREATOR_BYTES = 128  # and of a private block's owner; DICOM allows 64
_UNDEFINED = 0xFFFFFFFF
_ITEM, _ITEM_END, _SEQUENCE_END = 0xFFFEE000, 0xFFFEE00D, 0xFFFEE0DD
_LONG_VRS = frozenset(b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split())
_BINARY = {"US": "H", "SS": "h", "UL": "I", "SL": "i", "FL": "f", "FD": "d"}
_CUT_SHORT = "it is cut short"
_TOO_MANY = "its header is over the limit on the number of elements; export a file a volume"


class _Syntax(NamedTuple):
    explicit: bool
    order: str


_IMPLICIT_SYNTAX = _Syntax(False, "<")
_HEADS = {order: (struct.Struct(f"{order}HH2sH"), struct.Struct(f"{order}I")) for order in "<>"}

# The VR, where the value starts and stops, and its items if they had to be walked to find the end.
_Element = tuple[bytes, int, int, "list[Elements] | None"]


class _Allowance:
    """How many more elements a file may have. A small file can inflate to millions."""

    __slots__ = ("left",)

    def __init__(self, file_bytes: int) -> None:
        self.left = file_faults.FREE_ELEMENTS + file_bytes // file_faults.BYTES_AN_ELEMENT


class Elements:
    """A data set. An attribute that is absent, empty or malformed reads as empty."""

    __slots__ = ("_allowance", "_blocks", "_data", "_found", "_syntax")

    def __init__(
        self, data: bytes = b"", syntax: _Syntax = _IMPLICIT_SYNTAX, allowance: _Allowance | None = None
    ) -> None:
        self._data, self._syntax, self._allowance = data, syntax, allowance or _Allowance(len(data))
        self._blocks: dict[int, str] | None = None  # the owners of private blocks, by their creators' tags
        self._found: dict[int, _Element] = {}

    def __contains__(self, tag: Tag) -> bool:
        return self._find(tag) is not None

    def __bool__(self) -> bool:
        return bool(self._found)

    def view(self, tag: Tag) -> memoryview:
        """Return an attribute's bytes without copying them."""
        element = self._find(tag)
        return memoryview(self._data)[element[1] : element[2]] if element else memoryview(b"")

    def raw(self, tag: Tag) -> bytes:
        """Return a copy of an attribute's bytes."""
        element = self._find(tag)
        return self._data[element[1] : element[2]] if element else b""

    def text(self, tag: Tag) -> str:
        """Return an attribute as text, without its padding."""
        return self.raw(tag).decode("latin-1").strip(" \0")

    def words(self, tag: Tag) -> set[str]:
        """Return the values of a text attribute as a set, in upper case."""
        return {word.strip() for word in self.text(tag).upper().split("\\")} - {""}

    def numbers(self, tag: Tag) -> tuple[float, ...]:
        """Return all of an attribute's values as numbers."""
        element = self._find(tag)
        if element is None:
            return ()
        value = self._data[element[1] : min(element[2], element[1] + _NUMBERS_BYTES)]
        return _numbers(value, tag.vr if element[0] in (b"", b"UN") else element[0], self._syntax.order)

    def number(self, tag: Tag) -> float | None:
        """Return an attribute's first number, or None."""
        found = self.numbers(tag)
        return found[0] if found else None

    def integer(self, tag: Tag) -> int | None:
        """Return an attribute's first number as an integer, or None if there is none that fits in 32 bits."""
        found = self.numbers(tag)
        return int(found[0]) if found and abs(found[0]) < 2**31 else None

    def items(self, tag: Tag) -> "list[Elements]":
        """Return the items of a sequence."""
        number = self._number(tag)
        if number not in self._found:
            return []
        vr, start, stop, items = self._found[number]
        if items is None:
            try:
                items = self._walk_items(start, stop, self._syntax if vr == b"SQ" else _IMPLICIT_SYNTAX, 1)[0]
            except Incomplete:
                items = []
            self._found[number] = (vr, start, stop, items)
        return items

    def item(self, tag: Tag) -> "Elements":
        """Return the first item of a sequence, or an empty data set."""
        items = self.items(tag)
        return items[0] if items else _NONE

    def holds(self, pattern: bytes, groups: tuple[int, ...]) -> bool:
        """Whether these bytes are in any value of these groups."""
        return any(
            self._data.find(pattern, start, stop) >= 0
            for number, (_, start, stop, _) in self._found.items()
            if stop - start >= len(pattern) and number >> 16 in groups
        )

    def _find(self, tag: Tag) -> _Element | None:
        return self._found.get(self._number(tag) if tag.creator else tag.number)

    def _number(self, tag: Tag) -> int:
        """Where a private attribute lies: in its creator's block, or else in the usual one if nobody owns that."""
        if not tag.creator:
            return tag.number
        group = tag.number & 0xFFFF0000
        usual = group | tag.number >> 8 & 0xFF
        if (usual_owner := self._owner(usual)) == tag.creator:
            return tag.number
        if self._blocks is None:
            creators = (n for n in self._found if n & 0x1FF00 == 0x10000 and n & 0xF0)
            self._blocks = {number: self._owner(number) for number in creators}
        for number, owner in self._blocks.items():
            if owner == tag.creator and number & 0xFFFF0000 == group:
                return group | (number & 0xFF) << 8 | tag.number & 0xFF
        return -1 if usual_owner else tag.number

    def _owner(self, number: int) -> str:
        _, start, stop, _ = self._found.get(number, (b"", 0, 0, None))
        return self._data[start : min(stop, start + _CREATOR_BYTES)].decode("latin-1").strip(" \0").upper()

    def _walk(self, at: int, stop: int, depth: int, last_tag: int = _UNDEFINED) -> int:
        """Note the elements from `at` up to `stop`, the end of an item, or `last_tag`; return where they end."""
        data, found, (explicit, order) = self._data, self._found, self._syntax
        head, long_length = _HEADS[order][0].unpack_from, _HEADS[order][1].unpack_from
        count, most = 1, file_faults.MAX_ITEMS  # the item itself counts too
        while at < stop:
            count += 1
            if count > most:
                raise Unreadable(_TOO_MANY)
            if at + 8 > stop:
                raise Incomplete(_CUT_SHORT)
            group, element, vr, length = head(data, at)
            tag = group << 16 | element
            if tag == _ITEM_END or tag > last_tag:
                if tag == _ITEM_END:
                    at += 8
                break
            if not tag:  # space that was set aside for the file, and is not yet written
                raise Incomplete(_CUT_SHORT)
            at += 8
            if not explicit:
                vr, length = b"", long_length(data, at - 4)[0]
            elif vr in _LONG_VRS:
                length = long_length(data, at)[0] if at + 4 <= stop else 0
                at += 4
            if length == _UNDEFINED:
                items, end = self._walk_undefined(tag, vr, at, stop, depth)
            else:
                items, end = None, at + length
            if end > stop:
                raise Incomplete(_CUT_SHORT)
            found[tag], at = (vr, at, end, items), end
            if tag == last_tag:
                break
        self._allowance.left -= count
        return at

    def _walk_undefined(
        self, tag: int, vr: bytes, at: int, stop: int, depth: int
    ) -> "tuple[list[Elements], int]":
        syntax = _IMPLICIT_SYNTAX if vr == b"UN" else self._syntax
        return self._walk_items(at, stop, syntax, depth + 1, True, tag == tags.PIXEL_DATA.number)

    def _walk_items(
        self, at: int, stop: int, syntax: _Syntax, depth: int, delimited: bool = False, opaque: bool = False
    ) -> "tuple[list[Elements], int]":
        if depth > file_faults.MAX_DEPTH:
            raise Unreadable(f"its header is nested past the limit of {file_faults.MAX_DEPTH} levels")
        data, allowance, count = self._data, self._allowance, 0
        items: list[Elements] = []
        while at + 8 <= stop:
            count += 1
            if count > file_faults.MAX_ITEMS or allowance.left < 0:
                raise Unreadable(_TOO_MANY)
            group, element, length = struct.unpack_from(f"{syntax.order}HHI", data, at)
            at += 8
            if group << 16 | element == _SEQUENCE_END:
                return items, at
            if group << 16 | element != _ITEM or (length != _UNDEFINED and at + length > stop):
                raise Incomplete(_CUT_SHORT)
            if opaque:
                at, allowance.left = at + length, allowance.left - 1
                continue
            items.append(Elements(data, syntax, allowance))
            end = items[-1]._walk(at, stop if length == _UNDEFINED else at + length, depth)
            at = end if length == _UNDEFINED else at + length
        if delimited:
            raise Incomplete(_CUT_SHORT)
        return items, at


_NONE = Elements()


@lru_cache(maxsize=1024)  # a series' files differ in few of their values
def _numbers(value: bytes, vr: str | bytes, order: str) -> tuple[float, ...]:
    code = _BINARY.get(vr if isinstance(vr, str) else vr.decode("latin-1"))
    try:
        if code:
            found = struct.unpack(f"{order}{len(value) // struct.calcsize(code)}{code}", value)
        else:
            found = tuple(map(float, value.rstrip(b"\0").split(b"\\")))
    except (ValueError, struct.error):
        return ()
    return found if math.isfinite(sum(found)) else ()


class DicomFile(NamedTuple):
    """A DICOM file's bytes, with its parsed header."""

    data: bytes
    transfer_syntax: str
    sop_class: str
    header: Elements


def looks_like_dicom(start: bytes) -> bool:
    """Whether a file's first `MAGIC_BYTES` are those of DICOM, with a preamble or without."""
    return start[128:132] == b"DICM" or (start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0")


def parse_dicom(data: bytes) -> DicomFile:
    """Find the elements in a DICOM file's bytes. Raises a `FileFault` if the file cannot be read."""
    if not looks_like_dicom(data[:MAGIC_BYTES]):
        raise NotScannerFile("it is not DICOM")
    meta = Elements(data, _Syntax(True, "<"))
    at = meta._walk(MAGIC_BYTES if data[128:132] == b"DICM" else 0, len(data), 0, 0x0002FFFF)
    transfer_syntax, body = meta.text(tags.TRANSFER_SYNTAX), data
    if transfer_syntax == DEFLATED:
        body, at = _inflated(data[at:]), 0
    explicit = body[at + 4 : at + 6].isalpha() and body[at + 4 : at + 6].isupper()  # files misstate this
    header = Elements(
        body, _Syntax(explicit, ">" if transfer_syntax == BIG_ENDIAN else "<"), _Allowance(len(data))
    )
    header._walk(at, len(body), 0, tags.PIXEL_DATA.number)
    sop_class = header.text(tags.SOP_CLASS) or meta.text(tags.MEDIA_SOP_CLASS)
    return DicomFile(data, transfer_syntax or IMPLICIT, sop_class, header)


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        body = inflater.decompress(data, file_faults.MAX_UNPACKED_BYTES)
    except zlib.error:
        raise Unreadable("its compression is damaged") from None
    if inflater.unconsumed_tail:
        raise Unreadable(
            f"it inflates past the limit of {file_faults.MAX_UNPACKED_BYTES >> 20} MB; export it uncompressed"
        )
    if not inflater.eof:
        raise Incomplete(_CUT_SHORT)
    return body
