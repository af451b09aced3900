"""`rtmotion doctor`."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rtmotion.cli.bug_report import check_bundle_path, write_bundle
from rtmotion.cli.display import why_no_window
from rtmotion.cli.options import DEFAULT_OUT, Tracking
from rtmotion.errors import RtmotionError
from rtmotion.kinds import SkipCause
from rtmotion.stream.endpoints import DEFAULT_ENDPOINT, Endpoint, is_free

if TYPE_CHECKING:
    from rtmotion.scanner.series.selection import Selection
    from rtmotion.scanner.sources.finished_folder import SeriesFiles
    from rtmotion.stream.keys import Keys

NEWEST_FILES = 5000
LOW_DISK_GB = 1.0  # a day of sessions with their reports, a few times over
FASTEST_USUAL_TR_S = 0.4
GOOD, NOTE, BAD = "ok", "note", "FAIL"

Finding = tuple[str, str]


def doctor(
    folder: Path | None = None,
    /,
    *,
    endpoint: str = DEFAULT_ENDPOINT,
    profile: str | None = None,
    tr: float | None = None,
    dicom_port: int | None = None,
    out: Path | None = None,
    study: str | None = None,
    keys: Path | None = None,
    bundle: Path | None = None,
) -> None:
    """Check a site's set-up: the folder and its series, the ports, Qt, and this computer's speed.

    Parameters
    ----------
    folder
        Where the scanner exports to.
    endpoint
        The endpoint whose ports are to be checked.
    profile
        A profile whose series rules are to be applied.
    tr
        Seconds from one volume to the next, in place of what the files say.
    dicom_port
        A C-STORE port to check too.
    out
        The folder for sessions, to check too.
    study
        A study whose series rules are to be applied.
    keys
        A folder from `rtmotion keys`, to know a running daemon that uses keys.
    bundle
        Also save the versions, these checks and the logs under --out in this ZIP file, for a bug report.
    """
    from rtmotion.stream.keys import load_keys

    address, selection = Endpoint.parse(endpoint), Tracking(profile=profile, study=study, tr=tr).resolve()[1]
    trs_s: list[float] = []
    series_findings: list[Finding] = []
    lines, failed = [], 0
    if bundle:
        check_bundle_path(bundle, folder)
    for findings in (
        _folder(folder, selection, trs_s, series_findings),
        _output(out, folder),
        _ports(address, load_keys(keys) if keys else None, dicom_port),
        _window(),
        _speed(trs_s, tr),
        series_findings,  # last, since a used folder has hundreds
    ):
        for grade, text in findings:
            lines.append(f"{grade:5}{text}")
            print(lines[-1], flush=True)
            failed += grade == BAD
    if bundle:
        print(write_bundle(bundle, lines, out or DEFAULT_OUT))
    if failed:
        raise RtmotionError(f"{failed} of the checks failed. Each is marked FAIL above, with its mend.")


def _folder(
    folder: Path | None, selection: "Selection", trs_s: list[float], series_findings: list[Finding]
) -> Iterator[Finding]:
    """Check the folder, and add to the list of its runs' TRs and of what was found of each series."""
    from rtmotion.scanner.sources.finished_folder import files_under, list_folder

    if folder is None:
        return
    if not folder.is_dir() or not os.access(folder, os.R_OK | os.X_OK):
        yield (
            BAD,
            "The folder does not exist or cannot be read. Mount the scanner's share, and check its rights.",
        )
        return
    paths = files_under(folder)
    yield GOOD, f"The folder is readable, and holds {len(paths)} files."
    if len(paths) > NEWEST_FILES:
        paths = sorted(paths, key=lambda path: path.stat().st_mtime)[-NEWEST_FILES:]
        yield NOTE, f"Only the newest {NEWEST_FILES} are looked at."
    found = list_folder(paths, selection)
    series_findings += [_series(series, selection, trs_s) for series in found.series]
    if found.series:
        yield GOOD, f"It has {len(found.series)} series, listed below, and {len(trs_s)} would be runs."
    yield from (
        (NOTE, f"{count} of the files would be left out, because {fault}.")
        for fault, count in found.faults.items()
    )
    if not found.series:
        yield NOTE, "There is no scanner file here yet. Run a short BOLD scan to test the export."


def _series(files: "SeriesFiles", selection: "Selection", trs_s: list[float]) -> Finding:
    from collections import Counter

    from rtmotion.acquisition import Skipped, Trouble, Volume
    from rtmotion.files.text import one_line
    from rtmotion.scanner.sources.finished_folder import FolderContents, read_folder
    from rtmotion.session.text.wording import series_name

    series, volumes, reasons = files.first.series, 0, []
    for arrival in read_folder(FolderContents([files], Counter()), selection):
        match arrival:
            case Volume():
                series, volumes = arrival.series, volumes + 1
            case Skipped(volume=None):
                reasons.append(f"skipped: {arrival.reason}")
            case Skipped():
                reasons = [f"would be followed as {arrival.reason}, and count toward no goal"]
            case Trouble():
                reasons.append(arrival.message.rstrip("."))
    name = one_line(series_name(series.number, series.description))
    if volumes and series.tr_s:
        trs_s.append(series.tr_s)
        reasons.insert(0, f"would be tracked: {series.layout}, {volumes} volumes, TR {series.tr_s:.4g} s")
    text = f"{name} {'; '.join(reasons)}."
    if volumes:
        return GOOD, text
    return BAD if files.first.series.skip_cause is SkipCause.NO_TR else NOTE, text


def _output(out: Path | None, watched: Path | None) -> Iterator[Finding]:
    if out is None:
        return
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if watched and out.resolve().is_relative_to(watched.resolve()):
        yield BAD, "The output folder is inside the scanner's, where nothing is ever written. Choose another."
    elif not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        yield BAD, "The output folder cannot be written in. Choose another, or check its rights."
    elif (free_gb := shutil.disk_usage(nearest).free / 1e9) < LOW_DISK_GB:
        yield NOTE, f"The output folder has only {free_gb:.1f} GB free. Make some room."
    else:
        yield GOOD, f"The output folder can be written in, and has {free_gb:.0f} GB free."


def _ports(address: Endpoint, keys: "Keys | None", dicom_port: int | None) -> Iterator[Finding]:
    from rtmotion.session.commands import Ping
    from rtmotion.stream.client import REFUSED, ask_once

    pair = (address.port, address.port + 1)
    ports = [*pair, *([dicom_port] if dicom_port else [])]
    if not any(is_free(address.host, port) for port in pair):
        reply = ask_once(address.from_this_computer(), keys, Ping())
        if reply.ok:
            own = [*pair, *([dicom_port] if reply.status and dicom_port == reply.status.dicom_port else [])]
            ports = [port for port in ports if port not in own]
            yield GOOD, f"rtmotion is running, on ports {', '.join(map(str, filter(None, own)))}."
        elif reply.error == REFUSED:
            ports = ports[2:]
            yield (
                NOTE,
                f"A monitor with other keys is on ports {pair[0]} and {pair[1]}. Give --keys to ask it.",
            )
    for port in ports:
        if is_free(address.host, port):
            yield GOOD, f"Port {port} is free."
        else:
            yield BAD, f"Port {port} is taken by another program. Stop that, or choose another port."


def _window() -> Iterator[Finding]:
    reason = why_no_window()
    yield (
        (NOTE, f"The dashboard cannot open, though monitoring can run: {reason}.")
        if reason
        else (GOOD, "Qt starts.")
    )


def _speed(trs_s: list[float], tr_s: float | None) -> Iterator[Finding]:
    from rtmotion.daemon.warm_up import seconds_a_volume

    needed_s, tr_s = seconds_a_volume(), tr_s or min(trs_s, default=FASTEST_USUAL_TR_S)
    text = f"A 2 mm volume takes {1000 * needed_s:.0f} ms here, which is {needed_s / tr_s:.1%} of a TR of {tr_s:.4g} s"
    yield (
        (GOOD, f"{text}: this computer keeps up.")
        if needed_s < tr_s / 2
        else (BAD, f"{text}. Use a faster computer, or stop other work on it.")
    )
