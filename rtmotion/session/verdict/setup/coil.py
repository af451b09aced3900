"""Whether a series had the whole of the right coil."""

import re

from rtmotion import coils
from rtmotion.acquisition import Stated
from rtmotion.profiles.study import Scan
from rtmotion.session.verdict.setup.records import Check, Problem


def check_coil(check: Check, earlier: list[Check], line: Scan | None, lines: tuple[Scan, ...]) -> None:
    """A study's word comes first, since some scan with half of a coil on purpose."""
    now, wanted = check.seen.stated, line.elements if line else ()
    shown, is_half = coils.elements_text(now.elements), coils.is_half(now.elements)
    key = coils.of_the_head(now.elements) or now.elements
    if _is_body(now):
        check.note("coil", False)
    elif now.elements and _as_wanted(now.elements, wanted):
        check.note("coil", True)
    elif now.elements and wanted:
        seen = f"The coil elements were {shown}; the study expects {coils.elements_text(wanted)}."
        mend = "Check the coil's plugs, and select those elements."
        check.note("coil", True, Problem(seen, mend, key, seen, is_half))
    elif is_half and not any(_as_wanted(now.elements, each.elements) for each in lines):
        seen = f"Only half of the head coil was in use ({shown})."
        mend = "Check that its other half is plugged in, and select all of it."
        check.note("coil", True, Problem(seen, mend, key, seen, True))
    else:
        has_name_to_compare = now.coil and any(
            each.seen.stated.coil for each in filter(check.is_like, earlier)
        )
        check.note("coil", bool(now.elements or has_name_to_compare), _change(check, earlier))


def _as_wanted(elements: tuple[str, ...], wanted: tuple[str, ...]) -> bool:
    """A study that names only the head's elements leaves the neck's to the scanner."""
    return bool(wanted) and wanted in (elements, coils.of_the_head(elements))


def _is_body(stated: Stated) -> bool:
    """Calibration scans are taken with it."""
    return stated.elements == ("BC",) or bool(re.fullmatch(r"(Q-?)?BODY.*", stated.coil.upper()))


def _change(check: Check, earlier: list[Check]) -> Problem | None:
    """Beside the first series like it that had a whole head coil."""
    now = check.seen.stated
    for first in filter(check.is_like, earlier):
        old = first.seen.stated
        if now.elements:
            what, before, after = "coil elements", *map(coils.elements_text, (old.elements, now.elements))
        else:
            what, before, after = "coil", old.coil, now.coil
        if before and not (_is_body(old) or coils.is_half(old.elements) or first.problems.get("coil")):
            if after in ("", before):
                return None
            seen = f"The {what} changed from {before} in {first.short_name} to {after}."
            return Problem(seen, "Unless that was meant, check the coil's plugs and what is selected.", after)
    return None
