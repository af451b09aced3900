"""Reading text files in any encoding and with any line ends, and formatting short texts for messages."""

import codecs
import re
from pathlib import Path

from rtmotion.errors import RtmotionError

MAX_TEXT_BYTES = 256 * 2**20

_SNIFFED_LETTERS = 4096  # for the control characters of a file that is not text
_SNIFFED_BYTES = 200  # for UTF-16 with no mark, in which every other byte of Western text is zero
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "−": "-"}


def read_text(path: Path) -> str:
    """The file's text with plain newlines, spaces and minus signs."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise RtmotionError(
                f"{path} is over {MAX_TEXT_BYTES >> 20} MB, too large to be the text file meant."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise RtmotionError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    text = _decoded(raw, path).rstrip("\x1a")
    if re.search("[\x00-\x08]", text[:_SNIFFED_LETTERS]):
        raise RtmotionError(f"{path} is not a text file. If it is a spreadsheet, save it as CSV or TSV.")
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


def _decoded(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:_SNIFFED_BYTES]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        pass
    # Western text has an accent here and there. Runs of such bytes are another script, in an unknown code page.
    if encoding == "utf-8" and (odd := re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", raw)):
        line = raw.count(b"\n", 0, odd.start()) + 1
        raise RtmotionError(
            f"{path}, line {line}: the text's encoding cannot be told. Save the file as UTF-8."
        )
    return raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")


def one_line(text: str) -> str:
    """Text with a space for each tab, newline or control character, safe for a terminal or a table's cell."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 run" or "2 runs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
