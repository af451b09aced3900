"""One writer for each layout. A writer turns a scan into the files that such a scanner would export."""

from collections.abc import Callable, Iterator

from rtmotion_sim.scans import File, Scan, Study
from rtmotion_sim.writers import ge, other, parrec, philips, siemens

Writer = Callable[[Study, Scan], Iterator[File]]

WRITERS: dict[str, Writer] = {
    "mosaic": siemens.mosaic,
    "xa-enhanced": siemens.xa_enhanced,
    "xa-classic": siemens.xa_classic,
    "ge": ge.slices,
    "philips-classic": philips.classic,
    "philips-enhanced": philips.enhanced,
    "parrec": parrec.whole_run,
    "parrec-dump": parrec.dump,
    "uih": other.uih_grid,
    "classic": other.classic,
}
