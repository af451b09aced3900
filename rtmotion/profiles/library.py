"""Finds and loads profiles and studies: the shipped ones, a user's own, and the profile for an age."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from msgspec.structs import replace

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import write_text
from rtmotion.files.text import one_line, read_text
from rtmotion.profiles.layers import Choice
from rtmotion.profiles.model import Profile, check_profile
from rtmotion.profiles.overlay import flattened
from rtmotion.profiles.study import Study, check_study
from rtmotion.profiles.task_events import read_events
from rtmotion.profiles.toml_text import FileKind, build, parse_settings, profile_toml

DEFAULT_PROFILE = "adult"

_PACKAGE = Path(__file__).parents[1]
SHIPPED_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_PLURALS = {"profile": "profiles", "study": "studies"}


def user_folder(kind: FileKind = "profile") -> Path:
    """Return the folder for the user's own profiles or studies."""
    return platformdirs.user_config_path("rtmotion") / _PLURALS[kind]


def files_by_name(kind: FileKind) -> dict[str, Path]:
    """Return the file of every profile or study, shipped or the user's own, keyed by name.

    A user's file never hides a shipped name, which others rely on.
    """
    own = {path.stem.lower(): path for path in sorted(user_folder(kind).glob("*.[tT][oO][mM][lL]"))}
    folder = SHIPPED_FOLDER if kind == "profile" else SHIPPED_FOLDER / "studies"
    shipped = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    return shipped | {name: path for name, path in own.items() if name not in shipped}


def named_file(name: str, kind: FileKind) -> Path:
    """Return the file of the profile or study with this name.

    It does not accept a path, so it suits callers that must not be able to open any file they like.
    """
    files = files_by_name(kind)
    if name.lower() not in files:
        raise RtmotionError(_no_such(name, kind))
    return files[name.lower()]


def load_profile(name_or_path: str | Path) -> Profile:
    """Load a profile by its name, or from a TOML file."""
    return choose_profile(name_or_path).profile


def choose_profile(name_or_path: str | Path, beside: Path = Path()) -> Choice:
    """Load a profile by name or path, together with the settings that its files state.

    A relative path starts from the folder `beside`.
    """
    path = _locate(str(name_or_path), beside, "profile")
    return _choice(_settings(path, ()), path)


def load_study(name_or_path: str | Path) -> Study:
    """Load a study by its name, or from a TOML file."""
    path = _locate(str(name_or_path), Path(), "study")
    tables = _parsed(path, "study")
    own = {"name": path.stem} | {
        key: tables.pop(key) for key in ("name", "description", "goals", "scans") if key in tables
    }
    with _blaming(path):
        named = choose_profile(str(tables.pop("profile")), path.parent) if "profile" in tables else None
    settings = _choice(tables, path).stated
    if named and not named.names_population:
        settings, named = named.stated | settings, None
    profile = named.profile if named else None
    with _blaming(path):
        return check_study(replace(build(own, Study), profile=profile, settings=settings))


def emptiness_notices(choice: Choice | None, study: Study | None) -> list[str]:
    """Return a notice for a profile, and for a study, whose file sets nothing, as when it was never saved."""
    empty = []
    if choice and not choice.stated:
        empty.append(f"profile {choice.profile.name}")
    if study and not (study.goals or study.scans or study.profile or study.settings):
        empty.append(f"study {study.name}")
    return [
        one_line(f"The file of the {name} is empty of settings, so it changed nothing.") for name in empty
    ]


def is_study(name_or_path: str) -> bool:
    """Return whether this is a study's name, or a file with a key that only a study has."""
    name, path = name_or_path.strip().lower(), Path(name_or_path).expanduser()
    if name in files_by_name("study") or name in files_by_name("profile") or not path.is_file():
        return name in files_by_name("study")
    return bool(re.search(r"(?im)^\s*(\[+\s*(goals|scans)\s*\]|(profile|goals|scans)\s*=)", read_text(path)))


def profile_for_age(age_years: float | None) -> Profile:
    """Return the shipped profile for this age, or the default profile if the age is unknown or none fits."""
    for profile in _shipped():
        if age_years and profile.ages_years and profile.ages_years[0] <= age_years < profile.ages_years[1]:
            return profile
    return next(profile for profile in _shipped() if profile.name == DEFAULT_PROFILE)


def save_user_profile(profile: Profile, name: str) -> Path:
    """Save settings under a name that no profile has yet."""
    name = re.sub(r"\s+", "-", name.strip().lower())
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise RtmotionError("Give the profile a name of letters, digits and hyphens.")
    if name in files_by_name("profile"):
        raise RtmotionError(f"There is already a profile called {name}. Choose another name.")
    path = user_folder() / f"{name}.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, profile_toml(profile, [f"Saved from the dashboard; based on {profile.name}."]))
    except OSError as error:
        raise RtmotionError(f"Cannot write {path}: {error.strerror}.") from None
    return path


@cache
def _shipped() -> list[Profile]:
    return [load_profile(path) for path in sorted(SHIPPED_FOLDER.glob("*.toml"))]


def _choice(settings: dict[str, Any], path: Path) -> Choice:
    with _blaming(path):
        profile = check_profile(build(settings, Profile))
    stated = flattened(settings)
    return Choice(profile, {key: value for key, value in flattened(profile).items() if key in stated})


def _locate(name: str, beside: Path, kind: FileKind) -> Path:
    files = files_by_name(kind)
    path = files.get(name.strip().lower().replace("_", "-")) or files.get(name.lower())
    path = path or beside / Path(name).expanduser()
    if not path.is_file():
        raise RtmotionError(_no_such(name, kind))
    return path


def _no_such(name: str, kind: FileKind) -> str:
    names = list(files_by_name(kind))
    other: FileKind = "study" if kind == "profile" else "profile"
    near = get_close_matches(name.lower(), names, 1)
    near_other = get_close_matches(name.lower(), files_by_name(other), 1)
    if name.lower() in files_by_name(other):
        hint = f" That is a {other}: give it with --{other}."
    elif near:
        hint = f" Did you mean '{near[0]}'?"
    elif near_other:
        hint = f" Did you mean the {other} '{near_other[0]}'?"
    else:
        hint = ""
    return f"There is no {kind} or file called '{name}'.{hint} The {_PLURALS[kind]} are {', '.join(names)}."


def _settings(path: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    """A file's keys, laid over those of the profile that it extends."""
    own: dict[str, Any] = {"name": path.stem, "ages_years": None} | _parsed(path, "profile")
    with _blaming(path):
        if path.resolve() in children:
            raise RtmotionError("it extends itself, directly or through others. Remove one 'extends'.")
        parent = own.pop("extends", None)
        lineage = (*children, path.resolve())
        base = _settings(_locate(str(parent), path.parent, "profile"), lineage) if parent else {}
    tables = (key for key in own if isinstance(own[key], dict) and isinstance(base.get(key), dict))
    return base | own | {key: base[key] | own[key] for key in tables}


def _parsed(path: Path, kind: FileKind) -> dict[str, Any]:
    text = read_text(path)
    with _blaming(path):
        settings = parse_settings(text, kind)
        for task in settings.get("tasks", []):
            if isinstance(task, dict) and "events" in task:
                task["events_s"] = read_events(path.parent / Path(str(task.pop("events"))).expanduser())
    return settings


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except RtmotionError as error:
        raise RtmotionError(f"{path}: {error}") from None
