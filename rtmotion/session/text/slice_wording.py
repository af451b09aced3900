"""The words in which every view tells what the slices show."""

import numpy as np

from rtmotion.session.run_state import RunState
from rtmotion.session.text import wording

MOVED = "moved during the volume"
BREATHING_CAVEAT = "An estimate from the images, not a vital sign"
LISTED_SPIKES = 8
LISTENING_S = 30.0  # until then, finding no rate says nothing


def off_text(run: RunState) -> str:
    """Why there is no motion inside the volumes and no waveform, as a sentence; empty if there is or may be."""
    return f"Off, since {run.slices_off_because}." if run.slices_off_because else ""


def no_waveform_text(run: RunState) -> str:
    """Why there is no waveform, and what that does to the rate; empty if there is or may be one."""
    if not run.slices_off_because:
        return ""
    alike = " These rates look alike at this TR." if len(run.possible_rates_bpm) > 1 else ""
    return f"No waveform, since {run.slices_off_because}.{alike}"


def rate_text(run: RunState) -> str:
    """The breathing rate over the last minute, or over the run once it has ended; or the rates that it may be."""
    if rate_bpm := run.slice_rate_bpm:
        return f"{rate_bpm:.0f} a minute"
    if run.slices_off_because and run.possible_rates_bpm:
        return wording.rates_text(run)
    if run.slices_off_because:
        return "not measured"
    return "too early to say" if not run.end and run.frames * run.tr_s < LISTENING_S else "none found"


def breathing_text(run: RunState) -> str:
    """The best that is known: the slices' true rate, or else the peak in the volumes' parameters."""
    if run.slice_rate_bpm:
        return f"{rate_text(run)}, from the slices"
    if run.breathing and run.breathing.seen_hz and not run.breathing.from_slices:
        doubt = ", which look alike at this TR" if len(run.possible_rates_bpm) > 1 else ""
        return wording.rates_text(run) + doubt
    return rate_text(run) if run.slices.is_on else "no clear peak"


def within_text(run: RunState) -> str:
    known_mm = run.slices.within_mm[~np.isnan(run.slices.within_mm)]
    if not len(known_mm):
        return off_text(run) or "n/a"
    return f"median {np.median(known_mm):.2f} mm, largest {known_mm.max():.2f} mm"


def moved_text(run: RunState) -> str:
    indices = run.moved_frames
    return f"{MOVED}: {wording.volumes_text(indices)}" if indices else ""


def spike_text(index: int, slices: list[int]) -> str:
    """Name a spike's volume and slices, counted from 1."""
    noun = "slices" if len(slices) > 1 else "slice"
    return f"volume {index + 1}, {noun} " + ", ".join(str(k + 1) for k in slices)


def spikes_text(run: RunState) -> str:
    spikes = sorted(run.slices.spikes.items())
    more = f"; and others, {len(spikes)} volumes in all" if len(spikes) > LISTED_SPIKES else ""
    return "; ".join(spike_text(*spike) for spike in spikes[:LISTED_SPIKES]) + more


def frame_text(run: RunState, index: int) -> str:
    """What the slices say against one frame, if anything."""
    words = [MOVED] if index in run.moved_frames else []
    if spiked := run.slices.spikes.get(index):
        words.append(f"RF spike in {spike_text(index, spiked)}")
    return "; ".join(words)
