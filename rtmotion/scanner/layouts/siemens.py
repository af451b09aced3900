"""Siemens's private headers: the CSA block and the protocol's text."""

import math
import re
import struct
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from rtmotion.acquisition import Series
from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import Elements
from rtmotion.scanner.dicom.tags import Tag
from rtmotion.scanner.layouts import standard
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import KindClues, Slice

CSA_IMAGE = Tag(0x00291010, "OB", "SIEMENS CSA HEADER")
CSA_SERIES = Tag(0x00291020, "OB", "SIEMENS CSA HEADER")
XA_SERIES_GROUP = Tag(0x002110FE, "SQ", "SIEMENS MR SDS 01")
XA_PHASE_POSITIVE = Tag(0x0021111C, "IS", "SIEMENS MR SDI 02")
XA_PROTOCOL = Tag(0x00211019, "OB", "SIEMENS MR SDS 01")
XA_IMAGE_TYPE = Tag(0x00211175, "CS", "SIEMENS MR SDI 02")
XA_TIME_AFTER_START = Tag(0x00211104, "DS", "SIEMENS MR SDI 02")
XA_DIMENSIONS = Tag(0x00211106, "LO", "SIEMENS MR SDI 02")
DIMENSION_3D = 4  # the protocol's code for it
MAX_ECHOES = 16  # that are looked for; real sequences have up to 12
SAME_TE_US = 500  # the protocol's TE and the image's are rounded differently
# A CSA entry is a head, which has the count of its items, and then each item's own head and text.
CSA_COUNT_AT, CSA_HEAD_BYTES, CSA_ITEM_HEAD_BYTES = 76, 84, 16
CSA_TEXT_BYTES = 64  # the most that is read of an item

_POSE = re.compile(r"R:((?: +[-+.\deE]+){4}) +T:((?: +[-+.\deE]+){0,3})")
_VALUE = re.compile(rb"[ \t]*=[ \t]*([^\r\n#]{1,200})")


class Protocol:
    """The `name = value` lines of the scan's protocol. Empty where anonymising has removed them."""

    def __init__(self, block: bytes) -> None:
        self._text = max(block.split(b"### ASCCONV BEGIN")[1:], key=len, default=b"")  # a stub may follow it
        self._known: dict[str, str] = {}

    def text(self, name: str) -> str:
        """Return the value of a line as text. Empty if there is no such line."""
        if name not in self._known:
            self._known[name] = self._find(name)
        return self._known[name]

    def _find(self, name: str) -> str:
        key, at = f"\n{name}".encode(), 0
        while (at := self._text.find(key, at) + len(key)) >= len(key):
            if found := _VALUE.match(self._text, at):
                return found[1].decode("latin-1").strip(' \t"')
        return ""

    def integer(self, name: str) -> int | None:
        """Return the value of a line as an integer. None if it is missing, negative or too large."""
        try:
            value = int(self.text(name), 0)
        except ValueError:
            return None
        return value if 0 <= value < 2**31 else None

    @property
    def planned(self) -> int | None:
        """The number of volumes that were planned.

        Siemens leaves out the lines whose value is zero, but so may an anonymiser, so none means unknown.
        """
        repeats = self.integer("lRepetitions")
        return None if repeats is None else standard.count_or_none(repeats + 1)

    @property
    def slices(self) -> int | None:
        """The number of slices in a volume, or None if the protocol does not say."""
        is_3d = self.integer("sKSpace.ucDimension") == DIMENSION_3D
        return self.integer("sKSpace.lImagesPerSlab" if is_3d else "sSliceArray.lSize") or None

    def slab_centres(self, count: int) -> list[list[float]]:
        """Each slice's centre in LPS, if they lie in several groups. A coordinate of zero is left out."""
        if (self.integer("sGroupArray.lSize") or 1) == 1 or self.integer("sSliceArray.lSize") != count:
            return []
        name, axes = "sSliceArray.asSlice[{}].sPosition.d{}", ("Sag", "Cor", "Tra")
        try:
            centres = [[float(self.text(name.format(k, axis)) or 0) for axis in axes] for k in range(count)]
        except ValueError:
            return []
        return centres if all(abs(mm) < standard.FARTHEST_MM for centre in centres for mm in centre) else []

    def echo(self, echo_time_s: float | None) -> int | None:
        """Which of several echoes has this TE; None if there is only one, or the protocol does not say."""
        count = min(self.integer("lContrasts") or 1, MAX_ECHOES)
        if count > 1 and echo_time_s:
            errors_us = [abs((self.integer(f"alTE[{i}]") or 0) - 1e6 * echo_time_s) for i in range(count)]
            if min(errors_us) < SAME_TE_US:
                return errors_us.index(min(errors_us))
        return None


def protocol_of(*holders: Elements) -> Protocol:
    """Return the protocol from the first of these data sets that holds one."""
    blocks = (holder.raw(tag) for holder in holders for tag in (CSA_SERIES, XA_PROTOCOL))
    return _protocol(next(filter(None, blocks), b""))


@lru_cache(maxsize=2)  # every file of a series has the same, and it is long
def _protocol(block: bytes) -> Protocol:
    return Protocol(block)


def csa_texts(block: bytes, name: str, most: int) -> list[str]:
    """One entry of a CSA header, found by its name so that the hundred others need not be walked."""
    at = block.find(name.encode() + b"\0")
    texts: list[str] = []
    with suppress(struct.error):
        count = struct.unpack_from("<i", block, at + CSA_COUNT_AT)[0] if at >= 0 else 0
        at += CSA_HEAD_BYTES
        for _ in range(min(count, most)):
            length = struct.unpack_from("<I", block, at + 4)[0]
            at += CSA_ITEM_HEAD_BYTES
            texts.append(block[at : at + min(length, CSA_TEXT_BYTES)].partition(b"\0")[0].decode("latin-1"))
            at += length + -length % 4
    return texts


def csa_numbers(block: bytes, name: str, most: int = 6) -> list[float]:
    """Read one entry of a CSA header as numbers. Empty if it is missing, or if any is not finite."""
    numbers: list[float] = []
    with suppress(ValueError):  # the items after the last value are empty
        for text in csa_texts(block, name, most):
            numbers.append(float(text))
    return numbers if all(map(math.isfinite, numbers)) else []


def pose_comment(header: Elements) -> str:
    """Return the image's or the first frame's comment, if it is in the form of a navigator's pose."""
    content = header.item(tags.PER_FRAME_GROUPS).item(tags.CONTENT_GROUP)
    comments = (header.text(tags.IMAGE_COMMENTS), content.text(tags.FRAME_COMMENTS))
    return next(filter(_POSE.match, comments), "")


def pose_in(comments: str) -> tuple[float, ...]:
    """Read a navigator's angle, axis and shift from the image comments. Empty if there is none."""
    found = _POSE.match(comments)
    try:
        pose = tuple(map(float, f"{found[1]} {found[2]}".split())) if found else ()
    except ValueError:
        return ()
    return pose if len(pose) == 7 and all(abs(value) < standard.FARTHEST_MM for value in pose) else ()


def describe(
    header: Elements,
    series: Series,
    clues: KindClues,
    protocol: Protocol,
    private: Elements,
    is_magnitude: bool | None = None,
) -> tuple[Series, KindClues]:
    """Add what Siemens's private headers say to the series and its clues.

    Siemens's phase images are a series of their own. `is_magnitude` overrules what the header says of that.
    """
    words = (
        header.words(tags.IMAGE_TYPE) | header.words(tags.COMPLEX_COMPONENT) | private.words(XA_IMAGE_TYPE)
    )
    if is_magnitude:
        words -= standard.NOT_MAGNITUDE
    elif is_magnitude is False or not standard.is_magnitude(words):
        words.add("PHASE")
        series = replace(series, key=digest(series.key, "phase"))
    if "single-band reference" in header.text(tags.IMAGE_COMMENTS).lower():
        words.add("SBREF")
    sequence = f"{clues.sequence} {protocol.text('tSequenceFileName')}".upper()
    epi = "EPFID" in sequence or clues.epi
    has_pose = bool(pose_comment(header))
    clues = replace(clues, image_type=clues.image_type | words, sequence=sequence, epi=epi, has_pose=has_pose)
    positive = csa_numbers(header.raw(CSA_IMAGE), "PhaseEncodingDirectionPositive")
    positive = positive or list(private.numbers(XA_PHASE_POSITIVE))
    sign = None
    if positive:
        sign = 1 if positive[0] else -1
    return replace(series, planned=series.planned or protocol.planned, phase_sign=sign), clues


def mark_echoes(slices: list[Slice], protocol: Protocol, header: Elements, private: Elements) -> None:
    """Give slices their echo, which several generations of software each mark differently.

    All pass for magnitude, since `describe` has made a series of its own of the rest.
    """
    marked = re.search(r"\\TE(\d)\b", header.text(tags.IMAGE_TYPE))
    marked = marked or re.match(r"X_(\d{1,2})_", private.text(XA_DIMENSIONS))
    echoes = {time_s: protocol.echo(time_s) for time_s in {part.echo_time_s for part in slices}}
    for part in slices:
        by_time = echoes[part.echo_time_s]
        part.magnitude = True
        if by_time is not None:
            part.echo = by_time
        elif marked and len(echoes) == 1:
            part.echo = max(int(marked[1]) - 1, 0)
