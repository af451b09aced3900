"""Limits that several parts of rtmotion share."""

SHORTEST_TR_S, LONGEST_TR_S = TR_LIMITS_S = (0.05, 60.0)  # that a user or a file may give
SHORTEST_VOLUME_TR_S = 0.1  # a header that states less gives a slice's or a shot's TR, and not a volume's
SAME_TIME_S = 1.0  # two exports of one acquisition may state a volume's first slice or its middle
SAME_VISIT_S = 12 * 3600.0  # files that were acquired further apart are of two visits
MAX_RUN_VOLUMES = 100_000
FEWEST_RUN_FRAMES = 10  # with fewer, a run may yet prove to be a copy, a distortion scan or not steady
FIRST_SCAN_S = 631_152_000  # 1990, in Unix seconds. There was no fMRI before, so an earlier date is no date.
