"""What the simulator can be asked for, and what is said when a request cannot be met."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from rtmotion.errors import RtmotionError
from rtmotion.limits import MAX_RUN_VOLUMES
from rtmotion.profiles.model import check_range, check_tr
from rtmotion_sim import slicing, visits
from rtmotion_sim.delivery_faults import FAULTS, FOLDER_FAULTS
from rtmotion_sim.populations import POPULATIONS
from rtmotion_sim.scan_faults import SCAN_FAULTS
from rtmotion_sim.writers import WRITERS

DEFAULT_LAYOUT = "mosaic"
MAX_RUNS, MAX_ECHOES = 200, 8
MATRIX_LIMITS = (4, 256)
MAX_NODS_A_MINUTE, MAX_BREATHS_A_MINUTE = 60, 150
MAX_NAME_LETTERS = 64  # of a DICOM long string


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `rtmotion simulate`."""

    out: Path | None = None
    source: Path | None = None
    layout: str | None = None
    speed: float = 0.0
    seed: int | None = 0
    population: str = "toddler"
    runs: int = 1
    volumes: int = 20
    tr: float | None = None
    matrix: tuple[int, int, int] = (64, 64, 36)
    echoes: int = 1
    # 0 takes each volume at one moment, and None as few slices together as will fit.
    multiband: int | None = 0
    nods: float = 0.0
    breathing: float | None = None
    extras: bool = False
    visit: bool = False
    name: list[str] | None = None
    date: datetime | None = None
    fault: list[str] | None = None
    format: str | None = None
    truth: Path | None = None
    send_to: str | None = None
    caller: str = "SIMULATOR"

    @property
    def faults(self) -> set[str]:
        return set(self.fault or ())

    @property
    def is_parrec(self) -> bool:
        return "parrec" in (self.layout or "")


def check_request(request: Request) -> None:
    """Raise an error that names the option, if a value is out of range or two options conflict."""
    _check_choice("--layout", request.layout or DEFAULT_LAYOUT, WRITERS)
    _check_choice("--population", request.population, POPULATIONS)
    for fault in request.fault or ():
        _check_choice("--fault", fault, (*FAULTS, *SCAN_FAULTS))
    _check_count("--runs", request.runs, 1, MAX_RUNS)
    _check_count("--volumes", request.volumes, 1, MAX_RUN_VOLUMES)
    _check_count("--echoes", request.echoes, 1, MAX_ECHOES)
    _check_count("--seed", request.seed or 0, 0, 2**63)
    for size in request.matrix:
        _check_count("--matrix", size, *MATRIX_LIMITS)
    _check_slicing(request)
    _check_visit(request)
    if any(
        len(name) > MAX_NAME_LETTERS or "\\" in name or not name.isprintable() for name in request.name or ()
    ):
        raise RtmotionError(
            f"A --name is a DICOM description: up to {MAX_NAME_LETTERS} characters, with no backslash."
        )
    if request.tr is not None:
        check_tr(request.tr)
    if request.source and not request.source.exists():
        raise RtmotionError(f"There is no file or folder {request.source}. Check --source.")
    if request.send_to and (request.faults & set(FOLDER_FAULTS) or request.is_parrec):
        raise RtmotionError(
            f"PAR/REC and the faults {', '.join(FOLDER_FAULTS)} need a folder. Give --out in place of --send-to."
        )


def _check_choice(option: str, value: str, known: Iterable[str]) -> None:
    if value not in known:
        raise RtmotionError(f"'{value}' is not a known {option}. Choose from {', '.join(known)}.")


def _check_count(option: str, number: int, low: int, high: int) -> None:
    if not low <= number <= high:
        raise RtmotionError(f"{option} is {number}. Give a number from {low} to {high}.")


def _check_visit(request: Request) -> None:
    faults = [each for each in request.fault or () if each in visits.VISIT_FAULTS]
    if faults and not request.visit:
        raise RtmotionError(f"--fault {faults[0]} is of a whole visit. Add --visit.")
    if request.visit and request.is_parrec:
        raise RtmotionError("--visit is written as DICOM. Choose another --layout.")


def _check_slicing(request: Request) -> None:
    if request.source and (request.multiband or request.nods or request.breathing is not None):
        raise RtmotionError(
            "--multiband, --nods and --breathing are for made-up motion. Leave them out, or --source."
        )
    if request.source and "hard-nods" in request.faults:
        raise RtmotionError("--fault hard-nods is for made-up motion. Leave it out, or --source.")
    check_range("--nods", request.nods, 0, MAX_NODS_A_MINUTE)
    check_range("--breathing", request.breathing or 0, 0, MAX_BREATHS_A_MINUTE)
    if request.nods and request.multiband == 0:
        raise RtmotionError(
            "A nod lies between the slices of a volume, so --nods needs a --multiband of 1 or more."
        )
    slices = request.matrix[2]
    if request.multiband and request.multiband not in (factors := slicing.multibands(slices)):
        raise RtmotionError(
            f"--multiband is {request.multiband}, which does not suit {slices} slices. "
            f"Choose from {', '.join(map(str, factors))}, or 0 to take each volume at one moment."
        )
