"""What the slices give reason to say: spikes, and moves during a volume."""

from rtmotion.alert_kinds import AlertKind
from rtmotion.monitor.event_log import EventLog
from rtmotion.session.run_state import RunState
from rtmotion.session.text import slice_wording

NAMED_SPIKES = 3  # of a run, as they come; all are listed at its end
RECURRING_SPIKES = 2  # volumes
RECENT_FRAMES = 400  # spikes further apart than this do not recur, and this many without one clear the alert


def note_spike(event_log: EventLog, run: RunState, index: int) -> None:
    where = slice_wording.spike_text(index, run.slices.spikes[index])
    if len(run.slices.spikes) <= NAMED_SPIKES:
        event_log.alert(
            AlertKind.SPIKE, f"An RF spike has striped {where}. That volume does not count.", run.number
        )
    if _recent_spikes(event_log, run) >= RECURRING_SPIKES:
        message = (
            f"RF spikes keep coming: there was another in {where}. Loose metal, a loose plug or a failing "
            "lamp can cause them. Tell the scanner's engineer."
        )
        event_log.alert(AlertKind.RF_SPIKES, message, run.number)


def check_frame(event_log: EventLog, run: RunState) -> None:
    if AlertKind.RF_SPIKES in event_log.state.raised and not _recent_spikes(event_log, run):
        event_log.clear_alert(AlertKind.RF_SPIKES, f"There has been no RF spike for {RECENT_FRAMES} volumes.")


def close(event_log: EventLog, run: RunState) -> None:
    if run.slices.spikes:
        event_log.alert(
            AlertKind.NOT_DATA, f"Not data, for RF spikes: {slice_wording.spikes_text(run)}.", run.number
        )
    if moved := slice_wording.moved_text(run):
        event_log.alert(AlertKind.MOVED_IN_VOLUME, f"The head {moved}.", run.number)


def _recent_spikes(event_log: EventLog, run: RunState) -> int:
    """A fault of the scanner outlasts a run. A copy repeats its original's spikes."""
    count, room = 0, RECENT_FRAMES
    for each in reversed(event_log.state.runs[: run.number]):
        if each.copy_of is None:
            count += sum(index >= each.frames - room for index in each.slices.spikes)
            room -= each.frames
    return count
