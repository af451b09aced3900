"""A profile's TOML as people type it: reading it with helpful errors, and writing it."""

import re
import textwrap
import tomllib
from difflib import get_close_matches
from typing import Any

import msgspec
import tomlkit

from rtmotion.errors import RtmotionError
from rtmotion.files.tables import plain_name
from rtmotion.files.text import one_line
from rtmotion.motion.task import Task
from rtmotion.profiles.model import Profile

_DEFAULTS: dict[str, Any] = msgspec.to_builtins(Profile())
_KEYS = {
    "": [*_DEFAULTS, "extends"],
    **{table: list(keys) for table, keys in _DEFAULTS.items() if isinstance(keys, dict)},
    "tasks": [*Task.__struct_fields__, "events"],
}
_WORD_KEYS = ("kind", "padding")
_FORMS = {
    "kind": '"auto", "notch", "lowpass" or "none"',
    "padding": '"hold" or "odd"',
    "band_bpm": "two numbers, as in [15, 30]",
    "ages_years": "two numbers, as in [2, 6]",
    "blocks_s": "two numbers, seconds of rest and of task, as in [20, 20]",
    "thresholds_mm": "three numbers, as in [0.2, 0.3, 0.4]",
    "lowpass_thresholds_mm": "three numbers, as in [0.1, 0.15, 0.2]",
    "include": 'a list of descriptions, as in ["rest*"]',
    "exclude": 'a list of descriptions, as in ["*test*"]',
}


def parse_settings(text: str) -> dict[str, Any]:
    """The keys that a profile's text sets, under their proper names."""
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        lines = text.split("\n")
        try:
            settings = tomllib.loads("\n".join(_mended(lines)))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"line (\d+)", str(error))
            number = int(found[1]) if found else len(text.rstrip().split("\n"))
            raise RtmotionError(
                f"line {number}, '{one_line(lines[number - 1].strip()[:60])}', is not valid TOML "
                f"({str(error).split(' (at')[0]}). Write each key once, as key = value, with text in "
                "quotation marks and lists in [brackets]."
            ) from None
    return _with_proper_keys(settings, "")


def build_profile(settings: dict[str, Any]) -> Profile:
    try:
        return msgspec.convert(settings, Profile, strict=False)
    except msgspec.ValidationError as error:
        fault, _, place = str(error).partition(" - at `$.")
        key = re.sub(r"\[\d+\]|`", "", place)
        form = _FORMS.get(key.rpartition(".")[2])
        raise RtmotionError(
            f"{key} must be {form}." if form else f"{key} is of the wrong kind: {fault}."
        ) from None


def profile_toml(profile: Profile, comments: list[str], extends: Profile | None = None) -> str:
    """Text that reads back as the same settings. With `extends`, it holds only what differs from that."""
    settings = msgspec.to_builtins(profile)
    del settings["name"], settings["ages_years"]
    settings["tasks"] = [{key: value for key, value in task.items() if value} for task in settings["tasks"]]
    if extends:
        settings = {"extends": extends.name} | _differences(settings, msgspec.to_builtins(extends))
    heading = "".join(f"# {line}\n" for comment in comments for line in textwrap.wrap(one_line(comment), 100))
    return (
        heading
        + "\n"
        + tomlkit.dumps({key: value for key, value in settings.items() if value not in ([], {})})
    )


def _differences(settings: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    changed = {key: value for key, value in settings.items() if value != base[key]}
    return {
        key: _differences(value, base[key]) if isinstance(value, dict) else value
        for key, value in changed.items()
    }


def _mended(lines: list[str]) -> list[str]:
    """Undo what a word processor or a decimal comma does to TOML, where it has only one meaning."""
    lines = [re.sub("[“”„]", '"', re.sub("[\u2018’]", "'", line)) for line in lines]
    lines = [re.sub(r"^(\s*[\w.]+\s*=\s*\d+),(\d+\s*(#.*)?)$", r"\1.\2", line) for line in lines]
    lines = [re.sub(r"\[[\d\s,.]+;[\d\s,.;]+\]", _with_points, line) for line in lines]
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    word = re.match(r"\s*(\w+)[^=\[\]]*$", lines[first])
    every_key = [key for keys in _KEYS.values() for key in keys]
    if word and not get_close_matches(word[1].lower(), every_key, 1, 0.85) and "=" in "".join(lines):
        lines[first] = ""  # a title
    return lines


def _with_points(numbers: re.Match[str]) -> str:
    return numbers[0].replace(",", ".").replace(";", ",")


def _with_proper_keys(settings: dict[str, Any], table: str) -> dict[str, Any]:
    proper: dict[str, Any] = {}
    for written, value in settings.items():
        key = plain_name(written)
        if key not in _KEYS[table]:
            raise RtmotionError(_unknown_key(written, table))
        if key in proper:
            raise RtmotionError(f"{key} is set twice. Delete one.")
        proper[key] = _proper_value(key, value)
    return proper


def _proper_value(key: str, value: Any) -> Any:
    if key == "tasks":
        tasks = value if isinstance(value, list) else [value]
        return [_with_proper_keys(task, key) if isinstance(task, dict) else task for task in tasks]
    if key in _KEYS and isinstance(value, dict):
        return _with_proper_keys(value, key)
    if isinstance(value, str) and key in _WORD_KEYS:
        return re.sub(r"[\s_-]", "", value.lower())
    return [value] if isinstance(value, str) and key in ("include", "exclude") else value


def _unknown_key(written: str, table: str) -> str:
    key = plain_name(written)
    message = f"'{one_line(written)}' is not a key " + (f"of [{table}]." if table else "of a profile.")
    homes = {name: home for home, names in _KEYS.items() if home != table for name in names}
    near = get_close_matches(key, _KEYS[table], 1) or [name for name in _KEYS[table] if name.startswith(key)]
    if near and key not in homes:
        return f"{message} Did you mean '{near[0]}'?"
    for name in get_close_matches(key, homes, 1):
        return f"{message} Put '{name}' " + (
            f"under [{homes[name]}]." if homes[name] else "above the first [table]."
        )
    return f"{message} The keys there are {', '.join(_KEYS[table])}."
