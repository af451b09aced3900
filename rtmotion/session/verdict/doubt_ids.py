"""The IDs by which doubts are accepted."""

import zlib

from rtmotion.kinds import DoubtKind


def doubt_id(kind: DoubtKind, *cause: object) -> str:
    """An ID that is the same whenever the cause is, in any session and after any restart."""
    return f"{kind}-{zlib.crc32(repr(cause).encode()):08x}"
