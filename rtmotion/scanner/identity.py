"""Whose a file is and when it was taken, in a form that tells people apart and names none."""

import hashlib
import hmac
import math
import os
import re
import secrets
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from rtmotion.acquisition import Series
from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import Elements

SECRET_BYTES = 32
OLDEST_YEARS = 110  # a greater age comes from a made-up birth date

_NO_BIRTH_S = clock.date_s("19010101") or 0  # anonymisers write this, or a year before
_FIRST_STUDY_S = clock.date_s("19900101") or 0  # there was no fMRI before
_PERSON = (tags.PATIENT_ID, tags.PATIENT_NAME, tags.PATIENT_BIRTH_DATE)


def new_secret() -> bytes:
    return secrets.token_bytes(SECRET_BYTES)


def site_secret(path: Path) -> bytes:
    """Made on first use, for this user's eyes only. Where it cannot be kept, it lasts as long as the process."""
    with suppress(OSError):
        if len(secret := path.read_bytes()) >= SECRET_BYTES:
            return secret
    secret = new_secret()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(secret)
    return secret


@lru_cache(maxsize=4)  # every file of a visit asks the same
def person_digest(secret: bytes, *identifiers: str) -> str:
    """An ID is easy to guess back from a plain digest, so this one is keyed. Its first part stands for the key."""
    words = [re.sub(r"[\W_]+", " ", text).strip().upper() for text in identifiers]
    if not any(words):
        return ""
    key, person = (hmac.digest(secret, text.encode(), hashlib.sha256).hex() for text in ("", repr(words)))
    return f"{key[:4]}-{person[:16]}"


def identified(series: Series, header: Elements, secret: bytes) -> Series:
    day_s = clock.date_s(header.text(tags.STUDY_DATE))
    study_s = day_s and day_s + (clock.time_of_day_s(header.text(tags.STUDY_TIME)) or 0.0)
    return replace(
        series,
        patient=person_digest(secret, *map(header.text, _PERSON)),
        study_s=study_s or None,
        dated_s=clock.acquired_s(header),
        age_years=series.age_years or age_by_dates(header.text(tags.PATIENT_BIRTH_DATE), day_s),
    )


def age_by_dates(birth_date: str, study_day_s: int | None) -> float | None:
    """None where either date looks like an anonymiser's. It is rounded, lest it give the birthday away."""
    born_s = clock.date_s(birth_date)
    if born_s is None or study_day_s is None or study_day_s < _FIRST_STUDY_S or born_s <= _NO_BIRTH_S:
        return None
    years = (study_day_s - born_s) / (365.25 * clock.DAY_S)
    is_round = birth_date.replace(".", "")[3:8] == "00101"  # the first day of a decade
    if not 0 < years < OLDEST_YEARS or (is_round and years >= 1):
        return None
    return max(math.floor(12 * years), 0.5) / 12
