"""Reading one series: from its files to the volumes, refusals and faults that the monitor is told of."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rtmotion.acquisition import Arrival, Fate, Series, Skipped, Trouble, Volume
from rtmotion.alert_kinds import AlertKind
from rtmotion.kinds import Role, SkipCause
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series import volumes
from rtmotion.scanner.series.classify import (
    DIFFUSION,
    INVERSION_RECOVERY,
    NAVIGATOR,
    NOT_SCORED,
    SINGLE_VOLUME,
)
from rtmotion.scanner.series.consensus import Majority, agreed_series, on_the_usual_grid
from rtmotion.scanner.series.echoes import NO_ECHOES
from rtmotion.scanner.series.rescaling import RESCALE_LOST
from rtmotion.scanner.series.selection import FURTHER_ECHOES, NO_IMAGE
from rtmotion.scanner.series.side_volumes import BValues, is_scorable
from rtmotion.scanner.series.split_uids import REGROUPED, Group
from rtmotion.scanner.series.tr import ClockWatch, tr_refusal
from rtmotion.scanner.series.volume_numbers import Renumbering
from rtmotion.scanner.series.volumes import Builder, Built, Fault, unusable
from rtmotion.timeouts import Quiet

# Of slices that are in no whole volume. A whole run that comes slice by slice has to wait, and the largest fit.
MAX_WAITING_BYTES = 2 * 2**30
MAX_SIDE_WAITING_BYTES = 2**30  # past this, diffusion or navigators are only listed
MAX_UNMARKED_VOLUMES = 64  # that wait for a b-value or a pose, which a long spin-echo series never brings


class RenumberingBuilder:
    """Builds a series' volumes, and begins again if its files prove to be numbered wrongly."""

    def __init__(self, series: Series) -> None:
        self.builder, self.renumbering = Builder(series), Renumbering()

    def add(self, loaded: LoadedFile, series: Series, held: list[Built]) -> list[Built | Fault]:
        """What this file completes. If it overturns the numbering, `held` is emptied and built again."""
        if files := self.renumbering.overturned_by(loaded):
            self.builder = Builder(series)
            held.clear()
        results = [
            each for file in files or [loaded] for each in self.builder.add(self.renumbering.applied(file))
        ]
        if len(self.builder.indices) > 1:
            self.renumbering.stop_watching()
        return results


class SideScanReader:
    """Builds the volumes of navigators, or of what may be diffusion. One that cannot be built is passed over."""

    def __init__(self, first: LoadedFile) -> None:
        self.series = first.series
        self._volumes = RenumberingBuilder(self.series)
        self._numbers: dict[str, int] = {}
        self._held: list[Built] = []
        self._b_values = BValues()
        self._is_scored = False
        self._quiet = Quiet.FLOWING

    def add(self, loaded: LoadedFile) -> None:
        self._quiet = Quiet.FLOWING
        if self._has_no_room_for(loaded):
            return
        for part in loaded.side_slices:
            if part.volume_name:
                part.volume = self._numbers.setdefault(part.volume_name, len(self._numbers))
        self._keep(self._volumes.add(replace(loaded, slices=loaded.side_slices), self.series, self._held))

    def flush(self, quiet: Quiet) -> None:
        self._quiet = quiet
        self._keep(self._volumes.builder.flush(quiet, interleaved=False))

    def navigators_reason(self) -> str:
        """How navigators are listed. Empty while there is only the first, which never states a pose."""
        if self._is_scored or not self._held:
            return NAVIGATOR
        return NOT_SCORED if len(self._held) > 1 or self._quiet >= Quiet.STOPPED else ""

    def release(self, role: Role) -> list[Volume]:
        """The volumes that can now be followed, in order. The rest wait for what later ones will show."""
        held = sorted(self._held, key=lambda built: built.volume.index)
        if role is Role.DIFFUSION:
            settled = {built: self._b_values.settled(built, self._quiet >= Quiet.STOPPED) for built in held}
            self._held = [built for built, volume in settled.items() if volume is None]
            return [volume for volume in settled.values() if volume]
        if role is not Role.NAVIGATOR or not self._is_scored:
            return []
        self._held = []  # one with a pose goes first, to show that those without need no realigning
        return sorted((built.volume for built in held), key=lambda volume: not is_scorable(volume))

    def _has_no_room_for(self, loaded: LoadedFile) -> bool:
        held = [built.volume for built in self._held]
        waiting_bytes = self._volumes.builder.waiting_bytes + sum(volume.data.nbytes for volume in held)
        is_unmarked = not any(part.b_value or part.pose for part in loaded.side_slices)
        has_enough = sum(not volume.b_value for volume in held) >= MAX_UNMARKED_VOLUMES
        return waiting_bytes > MAX_SIDE_WAITING_BYTES or (is_unmarked and has_enough)

    def _keep(self, results: Iterable[Built | Fault]) -> None:
        for built in results:
            if isinstance(built, Built):
                self._held.append(built)
                self._b_values.add(built)
                self._is_scored |= is_scorable(built.volume)


class SeriesReader:
    def __init__(self, group: Group, first: LoadedFile) -> None:
        self.series, self.tr_s = first.series, first.tr_s
        self.has_begun = False
        self._group, self._majority = group, Majority()
        self._volumes = RenumberingBuilder(self.series)
        self._uids: set[str] = set()
        self._said: set[str] = set()
        self._roles: dict[str, Role] = {}  # by the refusal that came with each
        self._unweighted: set[str] = set()  # the refusals that may be of b = 0 images
        self._diffusion_images = 0
        self._given_up = self._interleaved = False
        self._held: list[Built] = []
        self._first: Volume | None = None
        self._has_moved = False
        self._left_out = 0
        self._clock: ClockWatch | None = None
        self._side: SideScanReader | None = None

    def add(self, loaded: LoadedFile) -> Iterator[Arrival]:
        if self._given_up or loaded.uid in self._uids:
            return
        self._uids.add(loaded.uid)
        self._majority.add(loaded)
        self._roles.setdefault(loaded.refusal, loaded.series.role)
        if loaded.series.role is Role.DIFFUSION:
            self._diffusion_images += len(loaded.side_slices) or 1
        elif loaded.may_be_diffusion:
            self._unweighted.add(loaded.refusal)
        if loaded.slices:
            yield from self._build(loaded)
        elif loaded.side_slices and not self.has_begun:
            self._side = self._side or SideScanReader(loaded)
            self._side.add(loaded)
        yield from self._release(Quiet.FLOWING)
        yield from self.tell_refusals(lone=False)
        if self._majority.accepts or not self._majority.refusals:
            for reason in loaded.omissions:
                self._interleaved |= reason != NO_IMAGE
                yield from self._skip(reason)
        if self._volumes.builder.echoes.repeated:
            yield from self._skip(FURTHER_ECHOES)
        if self._volumes.builder.waiting_bytes > MAX_WAITING_BYTES:
            yield from self._give_up(
                f"over {MAX_WAITING_BYTES >> 30} GB of its slices belong to no whole volume"
            )

    def flush(self, quiet: Quiet) -> Iterator[Arrival]:
        faults = list(self._hold(self._volumes.builder.flush(quiet, self._interleaved)))
        yield from self._release(quiet)
        if self._held and quiet >= Quiet.STALLED and self._majority.accepts:
            reason = INVERSION_RECOVERY if self._majority.usual.inverted else SINGLE_VOLUME
            yield from self._skip(reason, role=Role.OTHER)
        if self._side:
            self._side.flush(quiet)
        yield from faults
        yield from self.tell_refusals(lone=True)

    def tell_refusals(self, lone: bool) -> Iterator[Arrival]:
        """Report the parts of the series that are not tracked.

        A `lone` refusal is believed only when no more files seem to be coming to outvote it.
        """
        refusals = self._majority.refusals
        if self._given_up or not refusals:
            return
        if self.has_begun:
            for reason, _ in refusals:
                yield from self._skip(f"some of its files: {reason}")
        elif not self._majority.accepts and (lone or max(refusals.values()) > 1):
            yield from self._refuse(*refusals.most_common(1)[0][0])

    def _refuse(self, reason: str, fate: Fate) -> Iterator[Arrival]:
        """List the series, and hand over what can be followed. Spin-echo EPI may prove to be diffusion."""
        if reason in self._unweighted and (self._diffusion_images > 1 or DIFFUSION in self._said):
            reason = DIFFUSION
        role = self._roles[reason]
        if side := self._side:
            reason = side.navigators_reason() if role is Role.NAVIGATOR else reason
            series = replace(side.series, key=self.series.key, number=self.series.number, role=role)
            for volume in side.release(role):
                yield Skipped(series, reason, "", replace(volume, series=series))
        if reason:
            yield from self._skip(reason, fate, role)

    def _build(self, loaded: LoadedFile) -> Iterator[Arrival]:
        if not self.has_begun:
            self.series, self.tr_s = self._majority.usual.series, self._majority.usual.tr_s
        yield from self._hold(self._volumes.add(loaded, self.series, self._held))

    def _hold(self, results: Iterable[Built | Fault]) -> Iterator[Arrival]:
        for result in results:
            if isinstance(result, Fault):
                yield from self._trouble(result)
            elif not self._was_handed_over(result.volume):
                self._held.append(result)

    def _was_handed_over(self, volume: Volume) -> bool:
        """A first volume that went ahead alone is built again if the series is then renumbered."""
        first = self._first
        return first is not None and (volume.index, volume.echo) == (first.index, first.echo)

    def _release(self, quiet: Quiet) -> Iterator[Arrival]:
        if not self._held:
            return
        self._held.sort(key=lambda built: (built.volume.index, built.volume.echo))
        if not self.has_begun:
            if not (series := agreed_series(self._majority, self._held, quiet)):
                return
            if reason := tr_refusal(series.tr_s):
                self.series = replace(self.series, skip_cause=SkipCause.NO_TR)
                yield from self._give_up(reason)
                return
            yield from self._begin(series)
        held, self._held = self._held, []
        for built in held:
            yield from self._hand_over(built)
        for notice in self._notices():
            yield from self._notice(notice)

    def _begin(self, series: Series) -> Iterator[Arrival]:
        """The first volume is what the rest are realigned to, so it must not be the odd one."""
        sound = on_the_usual_grid(self._held)
        if len(sound) < len(self._held):
            yield from self._trouble(unusable("its slices differ from the others' in size or spacing"))
        self._held, self._first, self._left_out = sound, sound[0].volume, sound[0].left_out
        self._has_moved = any(volumes.has_moved(self._first, built.volume) for built in sound)
        notices = (*series.notices, *self._notices())
        self._said.update(notices)
        key, number = self._group.name()
        times_s = [built.volume.acquired_s for built in sound if not built.volume.echo]
        self.series = replace(
            series,
            key=key,
            study="" if self._group.study_varies else series.study,
            number=number,
            notices=notices,
            clock_runs=len(times_s) < 2 or len(set(times_s)) > 1,
        )
        self.has_begun, self.tr_s = True, series.tr_s
        if series.tr_s and not self._majority.usual.given_tr_s:
            self._clock = ClockWatch(series.tr_s)

    def _hand_over(self, built: Built) -> Iterator[Arrival]:
        volume = built.volume
        if built.left_out != self._left_out:
            yield from self._trouble(unusable(volumes.UNEVEN))
            return
        yield replace(volume, series=self.series)
        self._has_moved = self._has_moved or volumes.has_moved(self._first or volume, volume)
        if self._clock and built.clock_s is not None and not volume.echo:
            notice = self._clock.add(volume.index, built.clock_s)
            self._clock = None if notice else self._clock
            yield from self._notice(notice)

    def _notices(self) -> list[str]:
        """How the files have been worked around so far."""
        kept = self._first.data.shape[2] if self._first else 0
        applies = {
            REGROUPED: self._group.is_regrouped,
            self._volumes.renumbering.notice: self._volumes.renumbering.notice,
            NO_ECHOES: self._volumes.builder.echoes.disproved,
            volumes.ONE_SLAB.format(kept, kept + self._left_out): self._left_out,
            RESCALE_LOST: self._volumes.builder.rescaling.has_mended,
            volumes.MOVING: self._has_moved,
        }
        return [notice for notice, is_so in applies.items() if is_so]

    def _give_up(self, reason: str) -> Iterator[Arrival]:
        self._given_up, self._volumes.builder, self._held = True, Builder(self.series), []
        self._volumes.renumbering.stop_watching()
        yield from self._skip(reason, "unusable")

    def _skip(self, reason: str, fate: Fate = "", role: Role = Role.RUN) -> Iterator[Arrival]:
        """With the role of a run, it is of a part of one, or of one that cannot be used."""
        if self._is_news(reason):
            yield Skipped(replace(self.series, role=role), reason, fate)

    def _trouble(self, fault: Fault) -> Iterator[Arrival]:
        if (self.has_begun or self._majority.accepts) and self._is_news(fault.words):
            yield Trouble(fault.kind, f"{self._name} {fault.words}", series=self.series)

    def _notice(self, notice: str) -> Iterator[Arrival]:
        """What comes to light after the run has begun is too late for `Series.notices`."""
        if notice and self._is_news(notice):
            yield Trouble(AlertKind.HEADER, f"{self._name}: {notice}", series=self.series)

    def _is_news(self, words: str) -> bool:
        is_news = words not in self._said
        self._said.add(words)
        return is_news

    @property
    def _name(self) -> str:
        return "A series" if self.series.number is None else f"Series {self.series.number}"
