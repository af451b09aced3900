"""What BIDS names and sidecars say of a file."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from rtmotion.acquisition import FileName
from rtmotion.errors import RtmotionError
from rtmotion.files.text import read_text
from rtmotion.profiles.model import check_tr
from rtmotion.profiles.series_names import is_named_rest

_RUN_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
# BIDS's marks of one image of a run, and dcm2niix's for an echo and for phase.
_IMAGE_ENTITIES = re.compile(r"_(?:echo|part|space|res|den)-[A-Za-z0-9]+|_e\d{1,2}(?=[_.])|_ph(?=[_.])")
_VERSION_ENTITIES = re.compile(r"_(?:rec|desc)-[A-Za-z0-9]+")
_CORRECTED_NAME = re.compile(
    r"_(rec-\w*moco|desc-(preproc|denoised)|space-|part-(phase|real|imag)|ph\.)", re.IGNORECASE
)
_INHERITED_LEVELS = 4  # func, the session, the participant and the dataset


def entities(name: str) -> dict[str, str]:
    """The parts of a name that say which run it is of, as {"sub": "01", "run": "1"}."""
    found = dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9]+)", name))
    if found.get("run", "").isdigit():
        found["run"] = str(int(found["run"]))
    return {key: found[key] for key in _RUN_ENTITIES if key in found}


def path_entities(path: Path) -> dict[str, str]:
    """The same from a file's name and its participant's folders. Those further up may be named anything."""
    parts = path.absolute().parts
    named = [entities(part) for part in parts]
    label = next((each["sub"] for each in reversed(named) if "sub" in each), None)
    top = next((place for place, each in enumerate(named) if label and each.get("sub") == label), -1)
    top -= parts[top - 1].startswith("ses-")
    return {key: value for each in named[top:] for key, value in each.items()}


def file_name(
    path: Path, named: Mapping[str, str], sidecar: Mapping[str, Any], digest: Callable[[str], str] = str
) -> FileName:
    """What a file's name, its `named` entities and its sidecar say of which acquisition it holds."""
    run = {key: digest(label_key(value)) for key, value in named.items() if key != "rec"}
    plain = _VERSION_ENTITIES.sub("", _IMAGE_ENTITIES.sub("", path.name))
    image = (_IMAGE_ENTITIES.findall(path.name), sidecar.get("EchoNumber"))
    version = (_VERSION_ENTITIES.findall(path.name), plain.rpartition("_")[2], sidecar.get("ImageType"))
    stem = str(path.absolute().parent / plain)
    echo = re.search(r"_(?:echo-|e)(\d{1,2})[_.]", path.name)
    return FileName(
        run, digest(stem), digest(repr(image)), digest(repr(version)), int(echo[1]) if echo else 0
    )


def is_corrected(path: Path, sidecar: Mapping[str, Any]) -> bool:
    """Whether its name or sidecar says that motion was taken out of an image, or that it is no magnitude image."""
    image_type = re.findall("[A-Z]+", str(sidecar.get("ImageType", "")).upper())
    return bool(_CORRECTED_NAME.search(path.name) or {"MOCO", "PHASE"} & set(image_type))


def label_key(label: str, prefix: str = "sub-") -> str:
    """What is the same however a label is typed. Spreadsheets drop the zeros in front of a number."""
    bare = label.strip().lower().removeprefix(prefix)
    return (bare.lstrip("0") or "0") if bare.isdigit() else bare


def task_name(path: Path) -> str:
    """What a file's name says of its task, and nothing else of it, since the rest may name a person."""
    if task := entities(path.name).get("task"):
        return f"task-{task}"
    in_hcp_folder = path.name.lower().startswith("movement_regressors")
    return "rest" if is_named_rest(path.absolute().parent.name if in_hcp_folder else path.name) else ""


def known_tr(path: Path, given_s: float | None, in_header_s: float | None = None) -> float:
    """The TR that the user gave, or else a sidecar's, or else the file's own."""
    tr_s = given_s or sidecar_tr(path) or in_header_s
    if tr_s is None:
        raise RtmotionError(
            f"{path} does not say its TR, and no BIDS sidecar does. Give it in seconds with --tr."
        )
    return tr_s


def sidecar_tr(path: Path) -> float | None:
    """RepetitionTime from the file's own sidecar, or from a BOLD sidecar that applies to it."""
    for candidate in _sidecars(path):
        tr_s = read_sidecar(candidate).get("RepetitionTime")
        if isinstance(tr_s, int | float):
            return check_tr(float(tr_s), f"RepetitionTime in {candidate}")
    return None


def sidecar_fields(path: Path) -> dict[str, Any]:
    """All that the sidecars say of a file, with the nearest having the last word. A broken one says nothing."""
    fields: dict[str, Any] = {}
    for candidate in _sidecars(path):
        with suppress(RtmotionError):
            fields = read_sidecar(candidate) | fields
    return fields


def read_sidecar(path: Path, mend: str = "Mend it, or give --tr") -> dict[str, Any]:
    try:
        fields = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise RtmotionError(f"{path}, line {error.lineno}: this is not valid JSON. {mend}.") from None
    return fields if isinstance(fields, dict) else {}


def _sidecars(path: Path) -> list[Path]:
    """Those that apply to a file, nearest first."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0]
    candidates = [path.with_name(f"{stem}.json")]
    own = entities(path.name)
    for folder in list(path.absolute().parents)[:_INHERITED_LEVELS] if own else ():
        applying = [(len(keys), file) for keys, file in _bold_sidecars(folder) if keys.items() <= own.items()]
        candidates += [file for _, file in sorted(applying, reverse=True)]
        if (folder / "dataset_description.json").exists():
            break
    return list(filter(Path.is_file, candidates))


def _bold_sidecars(folder: Path) -> list[tuple[dict[str, str], Path]]:
    return _listed(folder, folder.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _listed(folder: Path, _changed_ns: int) -> list[tuple[dict[str, str], Path]]:
    return [(entities(file.name), file) for file in folder.glob("*bold.json")]
