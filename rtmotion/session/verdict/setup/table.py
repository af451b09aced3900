"""Whether the table moved between a run and its like, or its field maps. Protocols move it for other scans."""

from rtmotion.session.verdict.setup.records import Check, Problem

TABLE_MM = 2.0


def check_table(check: Check, checks: list[Check]) -> None:
    """Judge one series among all of the session's, since field maps may come after their run."""
    if check.seen.stated.table_mm is None:
        check.note("table", False)
        return
    placed = [each for each in checks if each.seen.stated.table_mm is not None]
    problem = _move(check, placed) if check.is_run else None
    if problem or check is not placed[0]:
        check.note("table", True, problem)


def _move(run: Check, checks: list[Check]) -> Problem | None:
    """Field maps at the run's own place settle it, whatever the table did before."""
    if any(each.is_field_map and not _are_apart(run, each) for each in checks):
        return None
    place = checks.index(run)
    earlier, later = checks[:place], checks[place + 1 :]
    first_like = next(filter(run.is_like, earlier), None)
    maps = [each for each in (*reversed(earlier), *later[:1]) if each.is_field_map]
    # Those that have a run of another kind at their own place are that run's.
    others = [each for each in checks if each.is_run and not each.is_like(run)]
    own_maps = [each for each in maps if all(_are_apart(each, other) for other in others)]
    other = next((each for each in (first_like, *own_maps) if each and _are_apart(run, each)), None)
    if other is None:
        return None
    if other in earlier:
        seen = f"The table had moved {_apart_mm(run, other):.0f} mm since {other.short_name}."
    else:
        seen = f"The table moved {_apart_mm(run, other):.0f} mm before its field map, {other.short_name}."
    mend = "Check the slices' place" + (", and take the field maps again." if maps else ".")
    return Problem(seen, mend, run.seen.stated.table_mm)


def _apart_mm(one: Check, other: Check) -> float:
    return abs((one.seen.stated.table_mm or 0.0) - (other.seen.stated.table_mm or 0.0))


def _are_apart(one: Check, other: Check) -> bool:
    return _apart_mm(one, other) > TABLE_MM
