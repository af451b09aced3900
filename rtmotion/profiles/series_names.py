"""What a series' name suggests: rest, a task, a field map, or a repeat of another scan."""

import re
from functools import lru_cache

_REPEAT_WORDS = "repeat|rpt|redo|rerun|retry|again"
# The number of a run, and the marks of one taken again; but not the figure in "mb4" or "T1".
REPEAT_MARKS = re.compile(
    rf"(?<=run)[-_ ]?\d+|(?:[-_ ]|(?<=[a-z]{{4}}))\d{{1,2}}$|[-_ ](?:{_REPEAT_WORDS})[-_ ]?\d?$",
    re.IGNORECASE,
)
_QUALIFIERS = "bold|fmri|func|epi|state|scan|run|pre|post|task|eyes|open|closed|eo|ec|ap|pa|lr|rl|mb|me"
_REST_WORD = re.compile(
    rf"({_QUALIFIERS})*(rest|resting|rsfmri|rfmri|rsfc|rsfcmri|fcmri|rsbold|rs)({_QUALIFIERS})*"
)
_TASK_WORD = re.compile(
    rf"({_QUALIFIERS})*(task|tfmri|nback|motor|tapping|stroop|flanker|gonogo|sst|mid)({_QUALIFIERS})*"
)
_DIRECTION_WORDS = re.compile(
    rf"(?<![a-z])(dir|run|ap|pa|lr|rl|is|si|rr|{_REPEAT_WORDS})(?![a-z])"
    r"|(?<=[a-z]{4})(ap|pa|lr|rl)(?![a-z])"
)
# But not the mapping of the visual field.
FIELD_MAP_PATTERN = (
    r"(?<!visual)(?<!visual.)field.?map(?!p)|^(gre.)?field.?map|^fmap|distortion.?map|^b0(?![a-z0-9])"
)
_DISTORTION_PATTERN = (
    r"top_?up|blip|distort|pe.?polar|spin.?echo"
    r"|(?<![a-z])(fmap|se|rev(erse[d]?|pe|pol)?|opp(osite)?(pe)?|inv(pe)?)(?![a-z])"
)


def name_of_repeats(description: str) -> str:
    """The name without its run's number or marks of a repeat, so that it is the same each time the scan is run."""
    return REPEAT_MARKS.sub("", REPEAT_MARKS.sub("", description.strip().lower()))


@lru_cache(maxsize=1024)
def name_of_kind(description: str) -> str:
    """The name without any number, direction or mark of a repeat: the same for all runs of one kind of scan."""
    return re.sub(r"[\W\d_]", "", _DIRECTION_WORDS.sub("", name_of_repeats(description)))


def task_label(description: str) -> str:
    """What follows BIDS's `task-`; empty if there is none."""
    found = re.search(r"(?<![a-z])task-([a-z0-9]+)", description, re.IGNORECASE | re.ASCII)
    return found[1] if found else ""


@lru_cache(maxsize=1024)
def is_named_rest(description: str) -> bool:
    """Whether a whole word names rest, so "forest" and "restart" do not. A BIDS task label decides alone."""
    return any(map(_REST_WORD.fullmatch, _words(task_label(description) or description)))


@lru_cache(maxsize=1024)
def is_named_task(description: str) -> bool:
    """Whether a whole word names a task, and none names rest."""
    return not is_named_rest(description) and any(map(_TASK_WORD.fullmatch, _words(description)))


def is_named_field_map(description: str) -> bool:
    """Whether the name says outright that it is a field map."""
    return bool(re.search(FIELD_MAP_PATTERN, description.lower()))


def is_named_for_distortion(description: str) -> bool:
    """Whether the name suggests any scan for distortion correction, a field map among them."""
    return is_named_field_map(description) or bool(re.search(_DISTORTION_PATTERN, description.lower()))


def _words(text: str) -> list[str]:
    """In lower case: as they stand, and also split where capitals begin a word."""
    humps = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return re.findall("[a-z]+", f"{text} {humps}".lower())
