"""`rtmotion profiles`: lists the profiles and studies, or shows what one of them would apply."""

from pathlib import Path
from typing import TYPE_CHECKING

from rtmotion.errors import RtmotionError

if TYPE_CHECKING:
    from rtmotion.profiles.model import Profile
    from rtmotion.profiles.study import Study

USUAL_TRS_S = (0.8, 1.0, 2.0)
RUN_TRS_S = (0.2, 4.0)  # a study's other scans, such as diffusion, mostly lie outside these


def profiles(profile: str | None = None, /, *, tr: float | None = None, plot: Path | None = None) -> None:
    """List the profiles and studies, or show what one would apply.

    Parameters
    ----------
    profile
        A profile's or a study's name, or a TOML file.
    tr
        The TR in seconds. Without it, some usual ones are shown.
    plot
        Save a plot of the filter's response to this PNG, SVG or PDF file.
    """
    from rtmotion.profiles.model import check_tr

    if profile:
        _show(profile, None if tr is None else check_tr(tr), plot)
    elif plot or tr is not None:
        raise RtmotionError("Name the profile to show, as in: rtmotion profiles toddler --tr 0.8")
    else:
        _list()


def _list() -> None:
    from rtmotion.files.text import one_line
    from rtmotion.profiles.library import files_by_name, load_profile, load_study, user_folder

    print(f"{'Name':16}{'Breaths a minute':18}{'Radius':8}Description")
    for name, path in files_by_name("profile").items():
        try:
            found = load_profile(path)
        except RtmotionError as error:
            print(f"{name:16}cannot be used: {error}")
            continue
        band = "{:g}-{:g}".format(*found.filter.band_bpm) if found.filter.kind in ("auto", "notch") else "n/a"
        print(f"{name:15} {band:18}{f'{found.head_radius_mm:g} mm':8}{one_line(found.description)}")
    print(f"\n{'Study':16}Description")
    for name, path in files_by_name("study").items():
        try:
            print(f"{name:15} {one_line(load_study(path).description)}")
        except RtmotionError as error:
            print(f"{name:16}cannot be used: {error}")
    print(f"\nYour own profiles go in {user_folder()}, and your own studies in {user_folder('study')}")


def _show(name: str, tr_s: float | None, plot: Path | None) -> None:
    """Print a study with its profile, or a profile alone.

    A name can be both a profile's and a study's, as abcd is.
    """
    from rtmotion.monitor.options import Options
    from rtmotion.monitor.settings import at_launch
    from rtmotion.profiles.library import choose_profile, emptiness_notices, is_study, load_study

    if not is_study(name):
        choice = choose_profile(name)
        for notice in emptiness_notices(choice, None):
            print(notice)
        _show_profile(choice.profile, (tr_s,) if tr_s else USUAL_TRS_S, plot)
        return
    study = load_study(name)
    _show_study(study)
    profile, goals = at_launch(Options(study=study))[0].resolve()
    print(
        "\nIts profile is" if study.profile else "\nThe age chooses the profile. With no age, that is",
        end=" ",
    )
    low, high = RUN_TRS_S
    own_trs_s = tuple(sorted({scan.tr_s for scan in study.scans if scan.tr_s and low < scan.tr_s < high}))
    _show_profile(profile, (tr_s,) if tr_s else own_trs_s or USUAL_TRS_S, plot, goals[0].threshold_mm)


def _show_study(study: "Study") -> None:
    from rtmotion.coils import elements_text
    from rtmotion.files.text import one_line
    from rtmotion.profiles.layers import Layers
    from rtmotion.profiles.model import Profile

    print(one_line(f"Study {study.name}: {study.description}".strip(": ")))
    for goal in Layers(population=Profile(), study=study).resolve()[1]:
        threshold = f"{goal.threshold_mm:g} mm" if goal.threshold_mm else "the run's first threshold"
        runs = f", in at least {goal.min_runs} runs" if goal.min_runs > 1 else ""
        series = ", ".join(f"'{pattern}'" for pattern in goal.series) or "rest, or any if none is named so"
        print(one_line(f"  Goal {goal.name}: {goal.usable_minutes:g} usable minutes at {threshold}{runs}"))
        print(one_line(f"    Series: {series}"))
    for scan in study.scans:
        wanted = {
            "TR {:g} s": scan.tr_s,
            "TE {:g} ms": scan.te_ms,
            "voxels of {} mm": "×".join(f"{mm:g}" for mm in scan.voxel_mm or ()),
            "{} slices": scan.slices,
            "{} volumes": scan.volumes,
            "phase encoding {}": scan.phase_encoding,
            "coil elements {}": elements_text(scan.elements),
            "{}": "partial coverage" if scan.partial_coverage else "",
            "ending in {} noise volumes": scan.noise_volumes,
        }
        details = "".join(f", {form.format(value)}" for form, value in wanted.items() if value)
        print(one_line(f"  Scan {scan.name}: {scan.count} expected{details}"))
    for key, value in study.settings.items():
        print(one_line(f"  Over any profile: {key} = {value}"))


def _show_profile(
    profile: "Profile", trs_s: tuple[float, ...], plot: Path | None, goal_mm: float | None = None
) -> None:
    from rtmotion.files.text import one_line
    from rtmotion.motion.trace.filters import MIN_STEP_SHARE, design_filter, step_share
    from rtmotion.profiles.overlay import departures
    from rtmotion.session.text.wording import strictness_text
    from rtmotion.session.verdict.goals import levels_mm

    settings, (slow, fast) = profile.filter, profile.filter.band_bpm
    print(one_line(f"{profile.name}: {profile.description}".strip(": ")))
    print(
        f"Breathing of {slow:g}-{fast:g} a minute ({slow / 60:.3g}-{fast / 60:.3g} Hz); "
        f"head radius {profile.head_radius_mm:g} mm"
    )
    print(
        f"Filter kind {settings.kind}, passes {settings.passes}, padding {settings.padding}; "
        f"goal {profile.goal.usable_minutes:g} usable minutes"
    )
    for key, value in departures(profile).items():
        if key.startswith("censoring.") and not key.endswith("thresholds_mm"):
            print(f"Censoring rule {key.removeprefix('censoring.')} = {value}")
    filters = [design_filter(settings, tr_s) for tr_s in trs_s]
    for applied in filters:
        print(f"\nAt TR {applied.tr_s:g} s: {applied.description}")
        how = "is aliased, and appears" if applied.aliased else "is not aliased, and lies"
        print(
            f"  The band {how} at {applied.band_hz[0]:.3g}-{applied.band_hz[1]:.3g} Hz "
            f"(Nyquist {0.5 / applied.tr_s:.3g} Hz)"
        )
        thresholds_mm = levels_mm(profile.censoring.thresholds_for(applied), goal_mm)
        print("  Thresholds {:g}, {:g} and {:g} mm".format(*thresholds_mm))
        if step_share(applied) < MIN_STEP_SHARE:
            print(f"  {strictness_text(applied, profile.censoring.thresholds_for(applied))}")
        if applied.warning:
            print(f"  Warning: {applied.warning}")
    if plot:
        from rtmotion.output.charts.filter_response import save_response_plot

        save_response_plot(filters, plot)
        print(f"\nWrote {plot}")
