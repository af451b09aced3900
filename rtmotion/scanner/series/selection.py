"""Which part of a file is wanted, by its header and by the user's rules."""

import re
from dataclasses import dataclass, field, replace
from itertools import compress

from rtmotion.acquisition import MAX_RUN_VOLUMES, Fate
from rtmotion.kinds import Role
from rtmotion.profiles.model import SeriesRules, matches
from rtmotion.scanner.faults import Unreadable
from rtmotion.scanner.identity import new_secret
from rtmotion.scanner.privacy import digest
from rtmotion.scanner.records import KindClues, LoadedFile, ParsedFile, Stack
from rtmotion.scanner.series.clues import clues_overruled, role_of, why_not_bold
from rtmotion.scanner.series.timing import tr_refusal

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

    def load(self, uid: str, parsed: ParsedFile, pixels: bool = True) -> LoadedFile:
        """The part of a file that is wanted. Pixels are decoded only for that part."""
        series, clues = parsed.series, parsed.clues
        bare = LoadedFile(uid, series, given_tr_s=self.tr_s, look=_look(clues))
        forced = self.all_series or any(matches(clues.description, rule) for rule in self.rules.include)
        refusal = "" if forced else why_not_bold(clues, series.planned)
        if not self.all_series and any(matches(clues.description, rule) for rule in self.rules.exclude):
            role = Role.BY_PRODUCT if role_of(clues, refusal) is Role.BY_PRODUCT else Role.OTHER
            fate: Fate = "" if refusal else "excluded"
            return replace(
                bare, series=replace(series, role=role), refusal="excluded by the profile", fate=fate
            )
        if refusal:
            refused = replace(bare, series=replace(series, role=role_of(clues, refusal)), refusal=refusal)
            is_watched = pixels and refused.series.role in (Role.DIFFUSION, Role.NAVIGATOR)
            return _with_side_slices(refused, parsed) if is_watched else refused
        stack, no_tr = parsed.cut(), tr_refusal(bare.tr_s)
        has_clock = series.tr_s and any(part.clock_s is not None for part in stack.slices)
        if no_tr and not clues.timed and not has_clock:
            return replace(bare, refusal=no_tr, fate="unusable")
        if clues.is_3d:  # its slices are all read together, whatever times it gives them
            for part in stack.slices:
                part.excited_s = None
        if notices := stack.notices + (() if forced else clues_overruled(clues)):
            bare.series = replace(series, notices=series.notices + notices)
        bare.unproven, bare.timed = not forced and not clues.epi, clues.timed
        bare.slow = not self.tr_s and (clues.is_3d or clues.timed or bool(no_tr))
        return self._filled(bare, stack, pixels, "NOISE" in clues.image_type)

    def _filled(self, loaded: LoadedFile, stack: Stack, pixels: bool, is_noise: bool) -> LoadedFile:
        if not all(0 <= (part.volume or 0) < MAX_RUN_VOLUMES for part in stack.slices):
            raise Unreadable(f"its volume number is outside the limit of {MAX_RUN_VOLUMES:,} volumes a run")
        wanted = [part.magnitude and (self.keep_echoes or not part.echo) for part in stack.slices]
        if pixels and any(wanted):
            for part, image in zip(stack.slices, stack.load(), strict=True):
                part.pixels, part.labelled_noise = image, is_noise
        omitted = {
            OTHER_COMPONENTS: not all(part.magnitude for part in stack.slices),
            FURTHER_ECHOES: any(part.magnitude and part.echo for part in stack.slices),
        }
        loaded.slices = list(compress(stack.slices, wanted))
        loaded.per_volume, loaded.echoes = stack.per_volume, stack.echoes
        loaded.omissions = [reason for reason, applies in omitted.items() if applies]
        return loaded


def _with_side_slices(loaded: LoadedFile, parsed: ParsedFile) -> LoadedFile:
    """With none if they cannot be read or have no b-value, and the series is then only listed."""
    if parsed.mark is None:
        return loaded
    try:
        stack = parsed.cut()
        parsed.mark(stack)
        images = stack.load()
    except Unreadable:
        return loaded
    for part, image in zip(stack.slices, images, strict=True):
        part.pixels, is_known = image, part.b_value is not None or loaded.series.role is Role.NAVIGATOR
        if is_known and part.magnitude and part.echo == 0:
            loaded.side_slices.append(part)
    loaded.per_volume = stack.per_volume
    return loaded


def _look(clues: KindClues) -> str:
    words = sorted(word for word in clues.image_type if not _VARIES_IN_A_RUN.fullmatch(word))
    return digest(words, clues.sequence, clues.matrix) if clues.matrix else ""
