"""DICOM's dates and times as seconds. The scanner's time zone is unknown, so they are read as if in UTC."""

import re
from datetime import date
from functools import lru_cache

from rtmotion.scanner.dicom import tags
from rtmotion.scanner.dicom.elements import Elements

DAY_S = 86_400

_TIME = re.compile(r"([01]\d|2[0-3]):?([0-5]\d):?((?:[0-5]\d|60)(?:\.\d*)?)")


def acquired_s(header: Elements) -> float | None:
    """When the image was taken. None if it has no time, or has midnight or the study's own, as anonymisers write."""
    stamp = header.text(tags.ACQUISITION_DATE_TIME)
    time_s = time_of_day_s(header.text(tags.ACQUISITION_TIME) or stamp[8:])
    study_s = time_of_day_s(header.text(tags.STUDY_TIME))
    if not time_s or time_s == study_s:
        return None
    study_day_s = date_s(header.text(tags.STUDY_DATE)) or 0
    day_s = date_s(header.text(tags.ACQUISITION_DATE) or stamp[:8]) or study_day_s
    if day_s == study_day_s and study_s is not None and time_s < study_s - DAY_S / 2:
        day_s += DAY_S  # past midnight, and the date did not turn
    return day_s + time_s


def stamp_s(text: str) -> float | None:
    """A date and a time in one."""
    day_s, time_s = date_s(text[:8]), time_of_day_s(text[8:])
    return day_s + time_s if day_s and time_s else None


def exact_s(text: str) -> float | None:
    """A time of day, if it is written finely enough to tell slices apart."""
    return time_of_day_s(text) if len(text.partition(".")[2]) >= 3 else None


def time_of_day_s(text: str) -> float | None:
    found = _TIME.match(text)
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]) if found else None


@lru_cache(maxsize=64)
def date_s(text: str) -> int | None:
    digits = text.replace(".", "")
    try:
        return DAY_S * (date(int(digits[:4]), int(digits[4:6]), int(digits[6:8])) - date(1970, 1, 1)).days
    except ValueError:
        return None
