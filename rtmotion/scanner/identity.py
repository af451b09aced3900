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
from rtmotion.limits import FIRST_SCAN_S
from rtmotion.people import Traits
from rtmotion.scanner.dicom import clock, tags
from rtmotion.scanner.dicom.elements import Elements

SECRET_BYTES = 32
OLDEST_YEARS = 110  # a greater age comes from a made-up birth date

_NO_BIRTH_S = clock.date_s("19010101") or 0  # anonymisers write this, or a year before
_PERSON = (tags.PATIENT_ID, tags.PATIENT_NAME, tags.PATIENT_BIRTH_DATE)


def new_secret() -> bytes:
    return secrets.token_bytes(SECRET_BYTES)


def site_secret(path: Path) -> bytes | None:
    """The site's secret, which is made on first use, for this user's eyes only. None if it cannot be kept."""
    with suppress(OSError):
        if len(secret := path.read_bytes()) >= SECRET_BYTES:
            return secret
    secret = new_secret()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(secret)
    except OSError:
        return None
    return secret


@lru_cache(maxsize=32)  # every file of a visit asks the same
def person_digest(secret: bytes, *identifiers: str) -> str:
    """A digest of these identifiers, keyed since an ID is easy to guess back. Its first part stands for the key."""
    words = [re.sub(r"[\W_]+", " ", text).strip().upper() for text in identifiers]
    if not any(words):
        return ""
    key, person = (hmac.digest(secret, text.encode(), hashlib.sha256).hex() for text in ("", repr(words)))
    return f"{key[:4]}-{person[:16]}"


def identified(series: Series, header: Elements, secret: bytes) -> Series:
    """The series, with what this file's header says of its patient, scanner and time."""
    day_s = clock.date_s(header.text(tags.STUDY_DATE))
    study_s = day_s and day_s + (clock.time_of_day_s(header.text(tags.STUDY_TIME)) or 0.0)
    return replace(
        series,
        patient=person_digest(secret, *map(header.text, _PERSON)),
        traits=_traits(header, secret, series.age_years, day_s),
        station=header.text(tags.STATION_NAME) or header.text(tags.DEVICE_SERIAL),
        study_s=study_s or None,
        dated_s=clock.acquired_s(header),
        age_years=series.age_years or age_by_dates(header.text(tags.PATIENT_BIRTH_DATE), day_s),
    )


def _traits(header: Elements, secret: bytes, age_years: float | None, day_s: int | None) -> Traits:
    sex = header.text(tags.PATIENT_SEX).upper()
    values = [
        *map(header.text, _PERSON),
        sex if sex in ("F", "M") else "",
        f"{age_years:.3f}" if age_years else "",
    ]
    patient_id, name, born, sex, age = (person_digest(secret, value) for value in values)
    return Traits(patient_id, name, born, sex, age, day_s and day_s // clock.DAY_S)


def age_by_dates(birth_date: str, study_day_s: int | None) -> float | None:
    """The age in years, rounded lest it give the birthday away. None if a date looks like an anonymiser's."""
    born_s = clock.date_s(birth_date)
    if born_s is None or study_day_s is None or study_day_s < FIRST_SCAN_S or born_s <= _NO_BIRTH_S:
        return None
    years = (study_day_s - born_s) / (365.25 * clock.DAY_S)
    is_round = birth_date.replace(".", "")[3:8] == "00101"  # the first day of a decade
    if not 0 < years < OLDEST_YEARS or (is_round and years >= 1):
        return None
    return max(math.floor(12 * years), 0.5) / 12
