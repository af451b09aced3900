"""Sessions as `analyze` makes them, but without the slow report."""

import nibabel
import numpy as np

from rtmotion.monitor.options import Options
from rtmotion.offline import analyze
from rtmotion.offline.inputs import open_inputs
from rtmotion.output.rebuild import Exports
from rtmotion.profiles.library import choose_profile
from rtmotion.scanner.series.selection import Selection


def analyzed(out, *inputs, tr_s=None, profile=None, **exports):
    selection = Selection(tr_s=tr_s, keep_echoes=exports.get("realigned", False))
    destination = analyze.Destination(out, Exports(report=False, **exports))
    options = Options(profile and choose_profile(profile))
    analyze.analyze(open_inputs(inputs, selection, None), options, destination, lambda: None)
    return out


def voxels(path):
    return np.asarray(nibabel.load(path).dataobj, float)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
