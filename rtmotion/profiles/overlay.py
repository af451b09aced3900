"""Handles overlays: flat sets of settings that override those of a profile."""

from typing import Any

import msgspec

from rtmotion.profiles.model import Profile

Overlay = dict[str, Any]  # JSON's values, under keys such as "filter.band_bpm"

_LABELS = ("name", "description", "ages_years")


def flattened(settings: object) -> Overlay:
    """Turn a profile, or nested tables of its keys, into an overlay.

    The name, description and ages only label a profile, and are left out.
    """
    flat: Overlay = {}
    for key, value in msgspec.json.decode(msgspec.json.encode(settings)).items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": setting for inner, setting in value.items()}
        elif key not in _LABELS:
            flat[key] = value
    return flat


def departures(profile: Profile) -> Overlay:
    """Return the settings in which a profile differs from the defaults."""
    defaults = flattened(Profile())
    return {key: value for key, value in flattened(profile).items() if value != defaults[key]}


def overlaid(profile: Profile, overlay: Overlay) -> Profile:
    """Return a copy of the profile with the overlay's settings applied."""
    settings = msgspec.to_builtins(profile)
    for key, value in overlay.items():
        table, _, inner = key.rpartition(".")
        (settings[table] if table else settings)[inner] = value
    return msgspec.convert(settings, Profile)


def is_of_population(key: str) -> bool:
    """Return whether a setting describes the people who are scanned. The others describe the protocol."""
    return key in ("head_radius_mm", "awake_child") or key.startswith("filter.")
