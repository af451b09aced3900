"""Adds sessions to a BIDS derivatives dataset. Nothing in the dataset is lost unless the user asks for that."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import msgspec
from filelock import FileLock

from rtmotion.errors import RtmotionError
from rtmotion.files.atomic import replace_file, write_json, write_text
from rtmotion.output.bids.bids_names import Visit
from rtmotion.session.state import SessionState

BIDS_VERSION = "1.10.0"
DESCRIPTION = "dataset_description.json"
RECEIPT = ".rtmotion.json"
NOT_YET_IN_BIDS = ("*_desc-confounds_timeseries.*", "*_desc-slices_motion.tsv", "*_alff.*")
README = """\
Head motion, as measured by rtmotion.

Each run has a table of confounds under fMRIPrep's names, with a row for each volume. Rows that are not data
have 1 in the column drop_as_non_steady_state. Where they were saved, there are also the realigned volumes
(desc-preproc_bold), which have had no other preprocessing and are not defaced, and amplitude maps (alff).
"""


class Receipt(msgspec.Struct, frozen=True):
    """A hidden file in a visit's folder that lists the exported files and says which session they came from."""

    source: str
    files: list[str]


def source_of(state: SessionState) -> str:
    """Return a hash that identifies a session.

    A copy that was analysed again has the same name but a later launch, so its hash differs.
    """
    launch = (state.launch.seq, state.launch.time) if state.launch else None
    return hashlib.sha256(repr((state.session, launch)).encode()).hexdigest()[:16]


@contextmanager
def adding(dataset: Path, visit: Visit, source: str, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder to write the visit's files in, then move them into the dataset.

    They replace the files of the visit's last export, but only if there was no error.
    """
    _check_is_ours(dataset)
    dataset.mkdir(parents=True, exist_ok=True)
    draft = dataset / ".draft"
    with FileLock(dataset / ".rtmotion.lock"):
        _check_place(dataset, visit)
        earlier = _earlier_files(dataset / visit.folder, source, overwrite)
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
            files = sorted(path.name for path in draft.iterdir())
            if not overwrite:
                _check_nothing_is_lost(dataset / visit.folder, earlier, files)
            _describe(dataset)
            _move_in(draft, dataset / visit.folder, Receipt(source, files), earlier)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _check_is_ours(dataset: Path) -> None:
    if dataset.exists() and not dataset.is_dir():
        raise RtmotionError(f"{dataset} is a file. Give a folder as --out.")
    if not _contents(dataset):
        return
    with suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads((dataset / DESCRIPTION).read_bytes())["GeneratedBy"][0]["Name"] == "rtmotion":
            return
    raise RtmotionError(
        f"{dataset} is not empty, and has no {DESCRIPTION} that names rtmotion, so it is left as it is. "
        f"Give a new folder as --out, such as {dataset / 'derivatives' / 'rtmotion'}."
    )


def _check_place(dataset: Path, visit: Visit) -> None:
    parent = dataset
    for name in visit.parts:
        if alike := [each for each in _contents(parent) if each != name and each.lower() == name.lower()]:
            raise RtmotionError(
                f"{parent} has {alike[0]}, and BIDS labels must differ by more than case. Choose another."
            )
        parent /= name
    subject = dataset / visit.parts[0]
    if visit.session and _contents(subject / "func"):
        raise RtmotionError(
            f"{subject} was exported with no --session, and BIDS cannot mix the two. "
            "Delete that folder, and export each of the subject's sessions with a --session."
        )
    if not visit.session and any(subject.glob("ses-*")):
        raise RtmotionError(f"{subject} is divided into sessions. Name this one with --session.")


def _earlier_files(folder: Path, source: str, overwrite: bool) -> list[str]:
    """What the last export to this folder wrote, if it may be replaced."""
    present = _contents(folder)
    if not present:
        return []
    try:
        receipt = msgspec.json.decode((folder / RECEIPT).read_bytes(), type=Receipt)
    except (FileNotFoundError, msgspec.DecodeError):
        raise RtmotionError(
            f"{folder} holds files, and no {RECEIPT} to tell which session they are of. "
            "Move them away, or choose another --subject or --session."
        ) from None
    if receipt.source != source and not overwrite:
        raise RtmotionError(
            f"{folder} holds another session, or this one as it was before a restart or another analysis. "
            "Choose another --subject or --session, or add --overwrite to replace it."
        )
    return [name for name in present if name in receipt.files]


def _check_nothing_is_lost(folder: Path, earlier: list[str], files: list[str]) -> None:
    """The dataset may hold the only copy of images that have since been deleted from the session."""
    before, after = (sum(name.endswith("_bold.nii.gz") for name in names) for names in (earlier, files))
    if after < before:
        raise RtmotionError(
            f"{folder} holds images that the session no longer has. Add --overwrite to export it without them."
        )


def _describe(dataset: Path) -> None:
    """Write the dataset's description, README and .bidsignore.

    What is already there stays, since people add their authors and their own notes.
    """
    if not (dataset / DESCRIPTION).exists():
        description = {
            "Name": "Head motion measured by rtmotion",
            "BIDSVersion": BIDS_VERSION,
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "rtmotion", "Version": version("rtmotion")}],
        }
        write_json(dataset / DESCRIPTION, description)
    if not any(dataset.glob("README*")):
        write_text(dataset / "README", README)
    ignore = dataset / ".bidsignore"
    lines = ignore.read_text("utf-8", "replace").splitlines() if ignore.exists() else []
    if missing := [pattern for pattern in NOT_YET_IN_BIDS if pattern not in lines]:
        write_text(ignore, "\n".join([*lines, *missing, ""]))


def _move_in(draft: Path, folder: Path, receipt: Receipt, earlier: list[str]) -> None:
    """Move the new files into the visit's folder.

    The receipt is written first and names both old and new files, so that exporting again repairs an export that
    was cut off.
    """
    folder.mkdir(parents=True, exist_ok=True)
    write_json(folder / RECEIPT, Receipt(receipt.source, sorted({*earlier, *receipt.files})))
    for name in earlier:
        (folder / name).unlink()
    for name in receipt.files:
        replace_file(draft / name, folder / name)
    write_json(folder / RECEIPT, receipt)


def _contents(folder: Path) -> list[str]:
    """The names in a folder that are not hidden; none if there is no folder."""
    return sorted(path.name for path in folder.glob("[!.]*"))
