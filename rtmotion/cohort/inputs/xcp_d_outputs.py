"""Finds parcel time series in which XCP-D has replaced the censored frames by interpolation.

Its abcd and hbcd modes do so. Its linc mode deletes those frames, which shows in the length of the table.
"""

import re
from contextlib import suppress
from pathlib import Path

from rtmotion.bids_files import entities, read_sidecar
from rtmotion.errors import RtmotionError
from rtmotion.files.tables import read_table
from rtmotion.files.text import counted

_XCP_D = re.compile(r"xcp[-_]?d", re.IGNORECASE)


def interpolation_warnings(paths: list[Path]) -> list[str]:
    """Warn of the time series, each as long as its run, that are interpolated or may be."""
    outliers = {path: _outliers(path) for path in paths}
    if filled := [path for path, count in outliers.items() if count]:
        cause = (
            f"XCP-D interpolated {counted(sum(outliers[path] or 0 for path in filled), 'censored frame')} in the "
            f"parcel time series of {counted(len(filled), 'run')}, such as {filled[0].name}."
        )
    elif unknown := [path for path, count in outliers.items() if count is None and _is_from_xcp_d(path)]:
        cause = (
            f"The parcel time series of {counted(len(unknown), 'run')}, such as {unknown[0].name}, are from XCP-D, "
            "whose abcd and hbcd modes interpolate censored frames. No outliers.tsv says whether it censored any."
        )
    else:
        return []
    return [
        f"{cause} Interpolated frames look clean, so the connectivity checks cannot judge a filter that keeps "
        "them. Run XCP-D with --fd-thresh 0 to get time series that are not censored."
    ]


def _outliers(series: Path) -> int | None:
    """Count the frames that XCP-D marked for this run, in the table that it writes beside the time series."""
    for path in sorted(series.parent.glob("*_outliers.tsv")):
        if entities(path.name) == entities(series.name):
            with suppress(RtmotionError):
                return int((read_table(path).numbers(0) > 0).sum())
    return None


def _is_from_xcp_d(series: Path) -> bool:
    for folder in series.absolute().parents:
        if _XCP_D.match(folder.name):
            return True
        if (description := folder / "dataset_description.json").is_file():
            with suppress(RtmotionError):
                return bool(_XCP_D.search(str(read_sidecar(description).get("GeneratedBy"))))
    return False
