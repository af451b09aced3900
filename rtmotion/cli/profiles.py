"""`rtmotion profiles`."""

from pathlib import Path

from rtmotion.errors import RtmotionError

USUAL_TRS_S = (0.8, 1.0, 2.0)


def profiles(profile: str | None = None, /, *, tr: float | None = None, plot: Path | None = None) -> None:
    """List the profiles, or show the filter that one would apply.

    Parameters
    ----------
    profile
        A profile's name, or a TOML file.
    tr
        The TR in seconds. Without it, some usual ones are shown.
    plot
        Save a plot of the filter's response to this PNG, SVG or PDF file.
    """
    from rtmotion.profiles.model import check_tr

    if profile:
        _show(profile, USUAL_TRS_S if tr is None else (check_tr(tr),), plot)
    elif plot or tr is not None:
        raise RtmotionError("Name the profile to show, as in: rtmotion profiles toddler --tr 0.8")
    else:
        _list()


def _list() -> None:
    from rtmotion.files.text import one_line
    from rtmotion.profiles.library import load_profile, profile_files, user_folder

    print(f"{'Name':16}{'Breaths a minute':18}{'Radius':8}Description")
    for name, path in profile_files().items():
        try:
            found = load_profile(path)
        except RtmotionError as error:
            print(f"{name:16}cannot be used: {error}")
            continue
        band = "{:g}-{:g}".format(*found.filter.band_bpm) if found.filter.kind in ("auto", "notch") else "n/a"
        print(f"{name:15} {band:18}{f'{found.head_radius_mm:g} mm':8}{one_line(found.description)}")
    print(f"\nYour own profiles go in {user_folder()}")


def _show(name: str, trs_s: tuple[float, ...], plot: Path | None) -> None:
    from rtmotion.files.text import one_line
    from rtmotion.motion.filters import design_filter
    from rtmotion.profiles.library import load_profile

    profile = load_profile(name)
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
    filters = [design_filter(settings, tr_s) for tr_s in trs_s]
    for applied in filters:
        print(f"\nAt TR {applied.tr_s:g} s: {applied.description}")
        how = "is aliased, and appears" if applied.aliased else "is not aliased, and lies"
        print(
            f"  The band {how} at {applied.band_hz[0]:.3g}-{applied.band_hz[1]:.3g} Hz "
            f"(Nyquist {0.5 / applied.tr_s:.3g} Hz)"
        )
        print("  Thresholds {:g}, {:g} and {:g} mm".format(*profile.censoring.thresholds_for(applied)))
        if applied.warning:
            print(f"  Warning: {applied.warning}")
    if plot:
        from rtmotion.output.response import save_response_plot

        save_response_plot(filters, plot)
        print(f"\nWrote {plot}")
