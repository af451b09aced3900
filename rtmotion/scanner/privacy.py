"""Keeping identifiers out of everything that leaves this package."""

import hashlib
import re
from collections.abc import Iterable


def digest(*parts: object) -> str:
    """A stable stand-in for UIDs, which can hold a date, a serial number or a patient's ID."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def scrubbed(description: str, name: str, identifiers: Iterable[str]) -> str:
    """A series description without the patient's name or other identifiers, which operators do type there."""
    whole = {text.strip() for text in (*identifiers, name)}
    secrets = {
        text for text in whole | set(re.split(r"[\W_]+", name)) if len(text) >= 2 and text.strip("X ^")
    }
    for secret in sorted(secrets, key=len, reverse=True):
        # A short name or number turns up by chance inside other words.
        pattern = re.escape(secret) if len(secret) > 4 else rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])"
        description = re.sub(pattern, "…", description, flags=re.IGNORECASE)
    return description[:256]
