"""Reads the TOML of profiles and studies as people type it, with helpful errors, and writes a profile as TOML."""

import re
import textwrap
import tomllib
from difflib import get_close_matches
from typing import Any, Literal, TypeVar

import msgspec
import tomlkit

from rtmotion.errors import RtmotionError
from rtmotion.files.tables import plain_name
from rtmotion.files.text import one_line
from rtmotion.motion.trace.task import Task
from rtmotion.profiles.model import Profile
from rtmotion.profiles.study import Goal, Scan

FileKind = Literal["profile", "study"]
Record = TypeVar("Record")

_DEFAULTS: dict[str, Any] = msgspec.to_builtins(Profile())
_TABLES = {
    **{table: list(keys) for table, keys in _DEFAULTS.items() if isinstance(keys, dict)},
    "tasks": [*Task.__struct_fields__, "events"],
}
_KEYS: dict[FileKind, dict[str, list[str]]] = {
    "profile": {"": [*_DEFAULTS, "extends"], **_TABLES},
    "study": {
        "": ["name", "description", "profile", "head_radius_mm", "awake_child", *_TABLES, "goals", "scans"],
        "goals": list(Goal.__struct_fields__),
        "scans": list(Scan.__struct_fields__),
        **_TABLES,
    },
}
_REPEATED_TABLES = ("tasks", "goals", "scans")
_LISTS_OF_TEXT = ("series.include", "series.exclude", "goals.series", "scans.series", "scans.coil_elements")
_WORD_KEYS = ("measure", "kind", "padding")
_FORMS = {
    "kind": '"auto", "notch", "lowpass", "measured" or "none"',
    "measure": '"fd" or "rmsd"',
    "frames_before": "a whole number, as in 1",
    "frames_after": "a whole number, as in 2",
    "max_std_dvars": "one number, as in 1.5",
    "min_run_s": "a number of seconds with no unit, as in 210",
    "awake_child": "true or false",
    "partial_coverage": "true or false",
    "padding": '"hold" or "odd"',
    "band_bpm": "two numbers, as in [15, 30]",
    "ages_years": "two numbers, as in [2, 6]",
    "blocks_s": "two numbers, seconds of rest and of task, as in [20, 20]",
    "thresholds_mm": "three numbers, as in [0.2, 0.3, 0.4]",
    "lowpass_thresholds_mm": "three numbers, as in [0.1, 0.15, 0.2]",
    "include": 'a list of descriptions, as in ["rest*"]',
    "exclude": 'a list of descriptions, as in ["*test*"]',
    "voxel_mm": "three numbers, as in [2, 2, 2]",
    "slice_times_s": "a list of seconds, one for each slice, as in [0, 1, 0.5, 1.5]",
    "within_volume_mm": "one number with no unit, as in 0.5",
    "coil_elements": 'a list of names, as in ["HEA", "HEP"]',
    "goals": "tables, each under a line [[goals]]",
    "scans": "tables, each under a line [[scans]]",
    "min_runs": "a whole number, as in 2",
    "usable_minutes": "a number with no unit, as in 7.5",
    "threshold_mm": "one number with no unit, as in 0.3",
}


def parse_settings(text: str, kind: FileKind) -> dict[str, Any]:
    """Parse a file's TOML text, and return its settings under their correctly spelled keys.

    Common typing slips are repaired. Any other fault raises an RtmotionError that names the line or the key.
    """
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        lines = text.split("\n")
        try:
            settings = tomllib.loads("\n".join(_mended(lines, kind)))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"line (\d+)", str(error))
            number = int(found[1]) if found else len(text.rstrip().split("\n"))
            raise RtmotionError(
                f"line {number}, '{one_line(lines[number - 1].strip()[:60])}', is not valid TOML "
                f"({str(error).split(' (at')[0]}). Write each key once, as key = value, with text in "
                "quotation marks and lists in [brackets]."
            ) from None
    return _with_proper_keys(settings, "", kind)


def build(settings: dict[str, Any], record: type[Record]) -> Record:
    """Convert settings to a record such as `Profile`.

    A value of the wrong type raises an RtmotionError that names its key.
    """
    try:
        return msgspec.convert(settings, record, strict=False)
    except msgspec.ValidationError as error:
        fault, _, place = str(error).partition(" - at `$.")
        key = re.sub(r"\[\d+\]|`", "", place)
        form = _FORMS.get(key.rpartition(".")[2])
        raise RtmotionError(
            f"{key} must be {form}." if form else f"{key} is of the wrong kind: {fault}."
        ) from None


def profile_toml(profile: Profile, comments: list[str], extends: Profile | None = None) -> str:
    """Return a profile as TOML text that reads back as the same settings.

    With `extends`, the text holds only what differs from that profile.
    """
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


def _mended(lines: list[str], kind: FileKind) -> list[str]:
    """Undo what a word processor or a decimal comma does to TOML, where it has only one meaning."""
    lines = [re.sub("[“”„]", '"', re.sub("[\u2018’]", "'", line)) for line in lines]
    lines = [re.sub(r"^(\s*[\w.]+\s*=\s*\d+),(\d+\s*(#.*)?)$", r"\1.\2", line) for line in lines]
    lines = [re.sub(r"\[[\d\s,.]+;[\d\s,.;]+\]", _with_points, line) for line in lines]
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    word = re.match(r"\s*(\w+)[^=\[\]]*$", lines[first])
    every_key = [key for keys in _KEYS[kind].values() for key in keys]
    if word and not get_close_matches(word[1].lower(), every_key, 1, 0.85) and "=" in "".join(lines):
        lines[first] = ""  # a title
    return lines


def _with_points(numbers: re.Match[str]) -> str:
    return numbers[0].replace(",", ".").replace(";", ",")


def _with_proper_keys(settings: dict[str, Any], table: str, kind: FileKind) -> dict[str, Any]:
    proper: dict[str, Any] = {}
    for written, value in settings.items():
        key = plain_name(written)
        if key not in _KEYS[kind][table]:
            raise RtmotionError(_unknown_key(written, table, kind))
        if key in proper and not (key in _REPEATED_TABLES and isinstance(value, list)):
            raise RtmotionError(f"{key} is set twice. Delete one.")
        value = _proper_value(table, key, value, kind)
        proper[key] = proper[key] + value if key in proper else value
    return proper


def _proper_value(table: str, key: str, value: Any, kind: FileKind) -> Any:
    if not table and key in _REPEATED_TABLES:
        items = value if isinstance(value, list) else [value]
        return [_with_proper_keys(item, key, kind) if isinstance(item, dict) else item for item in items]
    if not table and key == "goal" and isinstance(value, list) and kind == "study":
        raise RtmotionError("[[goal]] is not a table of a study. Write [[goals]].")
    if not table and key in _TABLES and isinstance(value, dict):
        return _with_proper_keys(value, key, kind)
    if isinstance(value, str) and key in _WORD_KEYS:
        return re.sub(r"[\s_-]", "", value.lower())
    return [value] if isinstance(value, str) and f"{table}.{key}" in _LISTS_OF_TEXT else value


def _unknown_key(written: str, table: str, kind: FileKind) -> str:
    key, keys = plain_name(written), _KEYS[kind]
    message = f"'{one_line(written)}' is not a key of " + (f"{_heading(table)}." if table else f"a {kind}.")
    if kind == "profile" and not table and key in _KEYS["study"][""]:
        return f"{message} If this is a study's file, give it with --study."
    if kind == "study" and key == "extends":
        return f'{message} Name its population with profile = "NAME".'
    homes = {name: home for home, names in reversed(keys.items()) if home != table for name in names}
    near = get_close_matches(key, keys[table], 1) or [name for name in keys[table] if name.startswith(key)]
    if near and (key not in homes or get_close_matches(key, keys[table], 1, 0.9)):
        return f"{message} Did you mean '{near[0]}'?"
    for name in get_close_matches(key, homes, 1):
        return f"{message} Put '{name}' " + (
            f"under {_heading(homes[name])}." if homes[name] else "above the first [table]."
        )
    return f"{message} The keys there are {', '.join(keys[table])}."


def _heading(table: str) -> str:
    return f"[[{table}]]" if table in _REPEATED_TABLES else f"[{table}]"
