"""Which part of a file is wanted, by its header and by the user's rules."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from rtmotion.kinds import Role, SkipCause
from rtmotion.limits import MAX_RUN_VOLUMES
from rtmotion.profiles.model import SeriesRules, matches
from rtmotion.scanner.file_faults import Unreadable
from rtmotion.scanner.identity import new_secret
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import KindClues, LoadedFile, OpenedFile, ParsedFile, Stack
from rtmotion.scanner.series.classify import (
    cause_of,
    clues_overruled,
    may_be_diffusion,
    role_of,
    why_not_bold,
)
from rtmotion.scanner.series.tr import tr_refusal

NO_IMAGE = "not an MR image: a report, log or raw-data object"
FURTHER_ECHOES = "its further echoes only, since motion is tracked on the first"
OTHER_COMPONENTS = "its phase or other non-magnitude images"

_VARIES_IN_A_RUN = re.compile(r"NOISE|TE\d+")


@dataclass(frozen=True)
class Selection:
    rules: SeriesRules = field(default_factory=SeriesRules)
    all_series: bool = False
    tr_s: float | None = None  # overrides the headers
    keep_echoes: bool = False
    secret: bytes = field(default_factory=new_secret, repr=False)  # keys the patients' digests

    def open(self, uid: str, parsed: ParsedFile) -> OpenedFile:
        """The part of a file that is wanted. Pixels will be decoded only for that part."""
        series, clues = parsed.series, parsed.clues
        loaded = LoadedFile(uid, series, given_tr_s=self.tr_s, look=_look(clues))
        forced = self.all_series or any(matches(clues.description, rule) for rule in self.rules.include)
        refusal = "" if forced else why_not_bold(clues, series.planned)
        if not self.all_series and any(matches(clues.description, rule) for rule in self.rules.exclude):
            role = Role.BY_PRODUCT if role_of(clues, refusal) is Role.BY_PRODUCT else Role.OTHER
            loaded.series, loaded.refusal = replace(series, role=role), "excluded by the profile"
            loaded.fate = "" if refusal else "excluded"
            return OpenedFile(loaded)
        if refusal:
            cause = cause_of(clues, refusal)
            loaded.series = replace(series, role=role_of(clues, refusal), skip_cause=cause)
            loaded.refusal, loaded.may_be_diffusion = refusal, may_be_diffusion(clues, loaded.series.role)
            return OpenedFile(loaded, partial(_add_side_slices, loaded, parsed))
        stack, no_tr = parsed.cut(), tr_refusal(loaded.tr_s)
        has_clock = series.tr_s and any(part.clock_s is not None for part in stack.slices)
        if no_tr and not clues.timed and not has_clock:
            series = replace(series, skip_cause=SkipCause.NO_TR)
            return OpenedFile(replace(loaded, series=series, refusal=no_tr, fate="unusable"))
        if clues.is_3d:  # its slices are all read together, whatever times it gives them
            for part in stack.slices:
                part.excited_s = None
        if notices := stack.notices + (() if forced else clues_overruled(clues)):
            loaded.series = replace(series, notices=series.notices + notices)
        if clues.image_type & {"MOCO", "P", "PHASE"}:  # tracked only because it was asked for
            loaded.series = replace(loaded.series, is_corrected=True)
        loaded.inverted, loaded.timed = bool(clues.epi and clues.inverted), clues.timed
        loaded.unproven = not forced and (not clues.epi or clues.inverted)
        loaded.slow = not self.tr_s and (clues.is_3d or clues.timed or bool(no_tr))
        self._choose_slices(loaded, stack)
        if not loaded.slices:
            return OpenedFile(loaded)
        return OpenedFile(loaded, partial(_add_pixels, stack, "NOISE" in clues.image_type))

    def _choose_slices(self, loaded: LoadedFile, stack: Stack) -> None:
        if not all(0 <= (part.volume or 0) < MAX_RUN_VOLUMES for part in stack.slices):
            raise Unreadable(f"its volume number is outside the limit of {MAX_RUN_VOLUMES:,} volumes a run")
        magnitudes = [part for part in stack.slices if part.magnitude]
        first_echo = [part for part in magnitudes if not part.echo]
        loaded.slices = magnitudes if self.keep_echoes else first_echo
        loaded.per_volume, loaded.echoes = stack.per_volume, stack.echoes
        if len(magnitudes) < len(stack.slices):
            loaded.omissions.append(OTHER_COMPONENTS)
        if len(first_echo) < len(magnitudes):
            loaded.omissions.append(FURTHER_ECHOES)


def _add_pixels(stack: Stack, is_noise: bool) -> None:
    for part, image in zip(stack.slices, stack.load(), strict=True):
        part.pixels, part.labelled_noise = image, is_noise


def _add_side_slices(loaded: LoadedFile, parsed: ParsedFile) -> None:
    """Of navigators, or of what may be diffusion. If they cannot be read, the series is only listed."""
    role = loaded.series.role
    if parsed.cut_side_scan is None or not (loaded.may_be_diffusion or role is Role.NAVIGATOR):
        return
    try:
        stack = parsed.cut_side_scan(role)
        _add_pixels(stack, is_noise=False)
    except Unreadable:
        return
    loaded.side_slices = [part for part in stack.slices if part.magnitude and part.echo == 0]
    loaded.per_volume = stack.per_volume


@lru_cache(maxsize=16)  # every file of a series asks the same
def _look(clues: KindClues) -> str:
    words = sorted(word for word in clues.image_type if not _VARIES_IN_A_RUN.fullmatch(word))
    return digest(words, clues.sequence, clues.matrix) if clues.matrix else ""
