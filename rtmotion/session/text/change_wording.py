"""A change of settings, in words."""

from collections.abc import Iterator

from rtmotion.files.text import one_line
from rtmotion.profiles.layers import unedited_name
from rtmotion.profiles.overlay import flattened
from rtmotion.session import events as ev
from rtmotion.session.state import Change

_NAMES = {  # and the unit
    "head_radius_mm": ("head radius", " mm"),
    "filter.kind": ("filter", ""),
    "filter.band_bpm": ("breathing band", " a minute"),
    "censoring.thresholds_mm": ("threshold", " mm"),
    "censoring.lowpass_thresholds_mm": ("low-pass threshold", " mm"),
    "censoring.within_volume_mm": ("limit within a volume", " mm"),
    "censoring.drop_first_frames": ("first frames dropped", ""),
    "censoring.min_stretch_frames": ("shortest stretch", " frames"),
    "censoring.min_run_frames": ("shortest run", " frames"),
    "censoring.min_run_s": ("shortest run", " s"),
    "censoring.frames_before": ("frames censored before a movement", ""),
    "censoring.frames_after": ("frames censored after a movement", ""),
    "censoring.max_std_dvars": ("limit on standardised DVARS", ""),
    "censoring.measure": ("measure", ""),
    "alerts.sustained_motion_s": ("alert on motion for", " s"),
    "alerts.shift_mm": ("alert on a shift of", " mm"),
    "alerts.task_correlation": ("alert on a task correlation of", ""),
}
_PLACES = ("", "second ", "third ")


def change_text(change: Change) -> str:
    """Describe a change of settings. Empty if nothing that bears on the session changed."""
    before, after = change.before, change.after
    parts = [*_choices(before, after), *_values(before, after), *_goals(before, after)]
    if not parts:
        return ""
    return one_line(f"{'; '.join(parts)}, {'in' if change.in_run else 'after'} run {change.run}")


def _choices(before: ev.Settings, after: ev.Settings) -> Iterator[str]:
    for name, old, new in zip(("study", "profile"), _chosen(before), _chosen(after), strict=True):
        if old != new:
            yield f"{name} {old} → {new}"


def _chosen(settings: ev.Settings) -> tuple[str, str]:
    study = settings.layers and settings.layers.study
    return study.name if study else "none", unedited_name(settings.profile)


def _values(before: ev.Settings, after: ev.Settings) -> Iterator[str]:
    olds = flattened(before.profile)
    for key, new in flattened(after.profile).items():
        name, unit = _NAMES.get(key, (key.replace(".", " ").replace("_", " "), ""))
        if (old := olds.get(key)) == new or key in ("goal.usable_minutes", "awake_child"):
            continue
        if key.endswith("thresholds_mm") and old:
            levels = zip(_PLACES, old, new, strict=True)
            yield from (f"{place}{name} {a:g} → {b:g}{unit}" for place, a, b in levels if a != b)
        elif key == "tasks":
            yield "the tasks' timing changed"
        else:
            yield f"{name} {_value(old)} → {_value(new)}{unit if new else ''}"


def _goals(before: ev.Settings, after: ev.Settings) -> Iterator[str]:
    olds, news = _minutes(before), _minutes(after)
    if len(olds) == len(news) == 1:
        if (old := next(iter(olds.values()))) != (new := next(iter(news.values()))):
            yield f"goal {old:g} → {new:g} minutes"
    else:
        changed = (name for name in news if olds.get(name, news[name]) != news[name])
        yield from (f"goal for {name} {olds[name]:g} → {news[name]:g} minutes" for name in changed)


def _minutes(settings: ev.Settings) -> dict[str, float]:
    return {goal.name: goal.wanted_s / 60 for goal in settings.goals} or {
        "": settings.profile.goal.usable_minutes
    }


def _value(value: object) -> str:
    if isinstance(value, list):
        return ("-" if value and isinstance(value[0], float) else ", ").join(map(_value, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
