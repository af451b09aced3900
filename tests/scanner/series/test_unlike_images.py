"""Series whose images are not all alike: some lack the rescale slope, or are phase."""

import copy

import numpy as np
import pytest

from rtmotion.scanner.series.rescaling import RESCALE_LOST
from tests.support.feeding import SLICES, Live, assert_same_images, clean_volumes, tiny
from tests.support.scans import edited

SLOPE = {"RescaleSlope": 2, "RescaleIntercept": 0}


def notices(live):
    return " ".join([*live.volumes[0].series.notices, *live.troubles])


@pytest.mark.parametrize("lost", [{}, {"RescaleSlope": 1, "RescaleIntercept": 0}])
@pytest.mark.parametrize(
    ("layout", "lacking", "scale"),
    [
        ("philips-classic", {0, 7, 12, 19}, 2),
        ("philips-classic", set(range(20)) - {2, 13}, 2),
        ("ge", set(range(10, 20)), 2),
        ("mosaic", {2}, 2),
        ("mosaic", {0}, 1),
    ],
)
def test_files_that_have_lost_their_slope_are_on_the_scale_of_the_rest(layout, lacking, scale, lost):
    live = (
        Live()
        .add(edited(f, **(lost if n in lacking else SLOPE)) for n, f in enumerate(tiny(layout)))
        .finish()
    )
    for ours, clean in zip(live.volumes, clean_volumes(tiny(layout)), strict=True):
        np.testing.assert_array_equal(ours.data, scale * clean.data)
    assert RESCALE_LOST in notices(live)


@pytest.mark.parametrize("slopes", [(0.5, 1, 0.5, 0.5), (1, 0.25, 0.5, 1), (0.5, 0.25, 0.125, 0.5)])
@pytest.mark.parametrize("layout", ["mosaic", "philips-classic"])
def test_slopes_that_the_pixels_bear_out_are_believed(layout, slopes):
    def stored_with(slope):
        def change(dataset):
            dataset.PixelData = (dataset.pixel_array / slope).astype("<u2").tobytes()
            dataset.RescaleSlope, dataset.RescaleIntercept = slope, 0

        return change

    live = Live().add(edited(f, stored_with(slopes[n % 4])) for n, f in enumerate(tiny(layout))).finish()
    assert_same_images(live.volumes, clean_volumes(tiny(layout)))
    assert not notices(live)


def with_phase(file, part, header_says, half=0):
    """An XA file with a phase frame after each of its own, and of all those only `part`."""

    def change(dataset):
        frames = []
        for frame, pixels in zip(dataset.PerFrameFunctionalGroupsSequence, dataset.pixel_array, strict=True):
            phase = copy.deepcopy(frame)
            phase.MRImageFrameTypeSequence[0].ComplexImageComponent = "PHASE"
            phase[0x002111FE][0].add_new(0x00211175, "CS", ["ORIGINAL", "PRIMARY", "P", "ND"])
            frames += [(frame, pixels), (phase, np.full_like(pixels, 2048))]
        groups, images = zip(*(frames[n] for n in part), strict=True)
        dataset.PerFrameFunctionalGroupsSequence, dataset.NumberOfFrames = list(groups), len(groups)
        dataset.PixelData, dataset.InstanceNumber = (
            np.array(images).tobytes(),
            2 * dataset.InstanceNumber - 1 + half,
        )

    return edited(file, change, ComplexImageComponent=header_says)


ALL = range(2 * SLICES)


@pytest.mark.parametrize("echoes", [1, 2])
@pytest.mark.parametrize(
    ("parts", "header_says"),
    [
        pytest.param([ALL[:SLICES], ALL[SLICES:]], "MIXED", id="cut in two"),
        pytest.param([ALL[::-1]], "MIXED", id="phase first"),
        pytest.param([ALL[::2], ALL[1::2]], "MIXED", id="a file of each"),
        pytest.param([ALL], "MAGNITUDE", id="called magnitude"),
        pytest.param([ALL[::-1]], "PHASE", id="called phase"),
    ],
)
def test_the_magnitude_frames_of_mixed_files_are_the_run(parts, header_says, echoes):
    clean = tiny("xa-enhanced", echoes=echoes, multiband=1)
    live = (
        Live()
        .add(with_phase(f, part, header_says, n) for f in clean for n, part in enumerate(parts))
        .finish()
    )
    assert_same_images(live.volumes, clean_volumes(clean))
    assert not notices(live)
