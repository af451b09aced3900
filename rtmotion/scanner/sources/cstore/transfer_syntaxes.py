"""Which of the transfer syntaxes that a C-STORE sender offers to take."""

from collections.abc import Sequence
from typing import NamedTuple

from rtmotion.scanner.dicom.decompression import has_codec
from rtmotion.scanner.dicom.elements import PLAIN
from rtmotion.scanner.reading import MR_IMAGE_CLASSES

# RLE, JPEG's two, JPEG-LS, JPEG 2000, and its two high-throughput forms
_LOSSLESS = tuple(
    f"1.2.840.10008.1.2.{end}" for end in ["5", "4.70", "4.57", "4.80", "4.90", "4.201", "4.202"]
)
_EXACT = (*PLAIN, *_LOSSLESS)
# JPEG's baseline holds 8 bits and its extended form 12, which GDCM does not decode; an MR image has more.
_LOSSY = tuple(f"1.2.840.10008.1.2.4.{end}" for end in ("91", "81", "203"))
_BEST_FIRST = (*_EXACT, *_LOSSY)


class Offer(NamedTuple):
    """The transfer syntaxes that a sender proposes for one class of object."""

    sop_class: str
    syntaxes: Sequence[str]


def choose(offers: Sequence[Offer]) -> list[str | None]:
    """A syntax for each offer, or None to refuse it.

    Many senders make an offer for each syntax and use the first that is accepted, so a lossy one is refused
    if its class has a better. Objects whose pixels are never read are taken in any form.
    """
    best = [_best(offer.syntaxes) for offer in offers]
    exact = {offer.sop_class for offer, syntax in zip(offers, best, strict=True) if syntax in _EXACT}
    chosen = []
    for offer, syntax in zip(offers, best, strict=True):
        if offer.sop_class not in MR_IMAGE_CLASSES:
            syntax = syntax or next(iter(offer.syntaxes), None)
        elif syntax in _LOSSY and offer.sop_class in exact:
            syntax = None
        chosen.append(syntax)
    return chosen


def _best(offered: Sequence[str]) -> str | None:
    readable = (
        syntax for syntax in _BEST_FIRST if syntax in offered and (syntax in PLAIN or has_codec(syntax))
    )
    return next(readable, None)
