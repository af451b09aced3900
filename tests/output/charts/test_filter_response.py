"""The plot that `rtmotion profiles NAME --plot FILE` saves."""

from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor

from rtmotion.errors import RtmotionError
from rtmotion.motion.trace.filters import FilterSettings, design_filter
from rtmotion.output.charts.filter_response import save_response_plot
from rtmotion.output.charts.panels import BLUE

NOTCH = design_filter(FilterSettings(band_bpm=(12, 18)), 1.0)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<svg"), ("a.PDF", b"%PDF")])
def test_the_name_chooses_the_format(cli, tmp_path, name, start):
    cli("profiles", "toddler", "--plot", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_another_format_is_refused(tmp_path):
    with pytest.raises(RtmotionError, match=r"\.png, \.svg or \.pdf"):
        save_response_plot([NOTCH], tmp_path / "a.jpg")


def test_the_svg_names_the_filter_and_the_axes(tmp_path):
    save_response_plot([NOTCH], tmp_path / "a.svg")
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {"TR 1 s: notch at 0.2-0.3 Hz", "Frequency (Hz)", "Amplitude left"} <= texts


def test_the_painted_curve_is_lowest_in_the_middle_of_the_band(tmp_path):
    save_response_plot([NOTCH], tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        rows, columns = np.nonzero((np.asarray(image) == ImageColor.getrgb(BLUE)).all(axis=2))
    share_of_nyquist = (columns[rows == rows.max()].mean() - columns.min()) / np.ptp(columns)
    assert share_of_nyquist == pytest.approx(0.25 / 0.5, abs=0.02)
