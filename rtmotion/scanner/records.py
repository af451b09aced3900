"""One file at each stage of its reading: parsed by a layout, opened, and loaded."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter

from rtmotion.acquisition import Fate, Series, Stated
from rtmotion.kinds import Role
from rtmotion.motion.arrays import Image

Vector = tuple[float, ...]
Rescale = tuple[float, float]  # the slope and the intercept

NO_RESCALE = (1.0, 0.0)


@dataclass(frozen=True, slots=True)
class Plane:
    """The grid of a slice, in DICOM's LPS axes."""

    orientation: Vector  # the direction along a row, then down a column
    spacing_mm: Vector  # between rows, then between columns
    thickness_mm: float  # from one slice's middle to the next
    normal: Vector = field(init=False)

    def __post_init__(self) -> None:
        a, b, c, d, e, f = self.orientation
        object.__setattr__(self, "normal", (b * f - c * e, c * d - a * f, a * e - b * d))


@dataclass(slots=True, eq=False)
class Slice:
    plane: Plane
    position: Vector  # of the first pixel's centre
    volume: int | None  # from 0; None where only the order of instances tells
    instance: int = 0
    echo: int | None = 0  # None where only the order of `instance` among its repeats tells
    echo_time_s: float | None = None
    time_s: float | None = None  # into the run, where a layout has a better clock than `acquired_s`
    magnitude: bool = True
    rescale: Rescale = NO_RESCALE
    pixels: Image | None = None
    acquired_s: float | None = None  # by the scanner's clock
    labelled_noise: bool = False
    excited_s: float | None = None  # where the vendor states it, from any moment that its volume shares
    b_value: float | None = None
    b_share: float = 1.0  # of `b_value`, which is all that it had if its series states only the largest
    pose: Vector = ()
    volume_name: str = ""  # where only that tells one volume from another, and not their order

    @property
    def clock_s(self) -> float | None:
        return self.acquired_s if self.time_s is None else self.time_s

    @property
    def depth(self) -> float:
        """How far along the stack it lies, in mm, rounded so that repeats of a position are equal."""
        (a, b, c), (x, y, z) = self.plane.normal, self.position
        return round(100 * (a * x + b * y + c * z)) / 100

    def copies_at(self, positions: list[list[float]]) -> "list[Slice]":
        """Copy this slice to each of these places. It is several times as quick as `dataclasses.replace`."""
        rest = _ALL_BUT_PLACE(self)
        return [Slice(self.plane, tuple(position), *rest) for position in positions]


_ALL_BUT_PLACE = attrgetter(*(each.name for each in fields(Slice)[2:]))


@dataclass(frozen=True, slots=True)
class KindClues:
    """What a header says of the kind of scan, in upper case. Anonymising may have removed any of it."""

    image_type: frozenset[str] = frozenset()
    scanning: frozenset[str] = frozenset()
    sequence: str = ""  # the vendor's names for the pulse sequence
    description: str = ""
    is_3d: bool = False
    b_value: float | None = None
    epi: bool | None = None
    inverted: bool = False  # it has an inversion pulse
    has_pose: bool = False  # the scanner's own estimate of the head's pose, which navigators have
    matrix: tuple[int | None, ...] = ()  # of a DICOM image, as stored
    timed: bool = False  # the header's TR is not the time between volumes, but the slices' own times show it


@dataclass(slots=True, eq=False)
class Stack:
    """The slices in a file. `load` gives the pixels of each, in the same order."""

    slices: list[Slice]
    per_volume: int | None
    load: Callable[[], list[Image]]
    echoes: int = 1  # needed only where slices do not know their echo
    notices: tuple[str, ...] = ()  # what had to be assumed


@dataclass(slots=True, eq=False)
class ParsedFile:
    """A file's series and kind. Its geometry is left to `cut`, since a skipped file need not have any."""

    series: Series
    clues: KindClues
    cut: Callable[[], Stack]
    cut_side_scan: Callable[[Role], Stack] | None = None  # as `cut`, with b-values and navigators' poses


@dataclass(slots=True, eq=False)
class LoadedFile:
    """What is kept of a file: the slices to track, and the reasons for what is not. It identifies nobody."""

    uid: str
    series: Series
    slices: list[Slice] = field(default_factory=list)
    per_volume: int | None = None
    echoes: int = 1
    refusal: str = ""  # why the whole series is skipped
    fate: Fate = ""
    omissions: list[str] = field(default_factory=list)  # why parts of it are
    unproven: bool = False  # its header may not be that of BOLD, so it must show repeated volumes
    inverted: bool = False  # as in KindClues
    timed: bool = False  # likewise
    slow: bool = False  # its TR may be one shot's, so its second volume may be long in coming
    given_tr_s: float | None = None  # by the user; `series` has the header's
    look: str = ""  # a digest of its kind of image; empty where a series' key cannot mislead
    series_uid: str = ""  # a digest of its series' UID and number, without the study's
    side_slices: list[Slice] = field(default_factory=list)  # of diffusion or navigators, which are no runs
    may_be_diffusion: bool = False  # it is, or it is spin-echo EPI and so may be a b = 0 image

    @property
    def tr_s(self) -> float | None:
        return self.given_tr_s or self.series.tr_s


@dataclass(slots=True, eq=False)
class OpenedFile:
    """A file whose header has been read. It holds the file's bytes, for the costlier parts that are left."""

    header: LoadedFile  # as yet with no pixels, side slices or set-up
    add_pixels: Callable[[], None] = lambda: None
    read_stated: Callable[[], Stated] = Stated
    has_hole: Callable[[], bool] = lambda: False  # a block of zeros that its pixels would not show
    size: int = 0  # in bytes
    is_compressed: bool = False

    def load(self, stated: bool = True) -> LoadedFile:
        """Fill in `header`, once. Raises a FileFault if the pixels are damaged."""
        self.add_pixels()
        if stated:
            self.header.series = replace(self.header.series, stated=self.read_stated())
        return self.header
