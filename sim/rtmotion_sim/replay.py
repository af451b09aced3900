"""A recorded folder's files, unchanged, with the times at which a scanner would have written them."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from rtmotion.acquisition import Volume
from rtmotion.errors import RtmotionError
from rtmotion.kinds import SkipCause
from rtmotion.scanner.layouts.parrec import partner
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.finished_folder import (
    FolderContents,
    SeriesFiles,
    files_under,
    list_folder,
    read_folder,
)
from rtmotion_sim.scans import File

USUAL_TR_S = 1.0


def recorded_series(source: Path, tr_s: float | None) -> list[Iterator[File]]:
    """Give each of a recording's files its time.

    Series that rtmotion would skip go at once. So, last, do any files that it cannot read.
    """
    paths, selection = files_under(source), Selection(tr_s=tr_s, keep_echoes=True)
    found = list_folder(paths, selection)
    if not found.series and not found.faults:
        raise RtmotionError(
            "The source holds no DICOM or PAR/REC file. Give a folder of the scanner's files."
        )
    root = source if source.is_dir() else source.parent
    timed = [_timed(series, selection) for series in found.series]
    placed = {path for series in timed for path, _ in series}
    timed.append([(path, 0.0) for path in paths if path not in placed])
    return [
        (File(str(path.relative_to(root)), path.read_bytes(), at) for path, at in series)
        for series in timed
        if series
    ]


def _timed(series: SeriesFiles, selection: Selection) -> list[tuple[Path, float]]:
    indices, tr_s = set(), 0.0
    for arrival in read_folder(FolderContents([series], Counter()), selection):
        if isinstance(arrival, Volume):
            indices.add(arrival.index)
            tr_s = arrival.series.tr_s or 0.0
            if series.entries[0].volume is not None:  # the headers number the rest
                break
    if series.first.series.skip_cause is SkipCause.NO_TR:
        indices, tr_s = set(range(len(series.entries))), USUAL_TR_S
    timed, first = [], min(indices, default=0)
    for place, entry in enumerate(series.entries):
        volume = place * len(indices) // len(series.entries) if entry.volume is None else entry.volume - first
        rec = partner(entry.path, ".rec") if entry.path.suffix.lower() == ".par" else None
        timed += [(path, (volume + 1) * tr_s) for path in (entry.path, rec) if path]
    return timed
