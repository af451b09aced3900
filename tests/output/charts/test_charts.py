import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rtmotion.output.charts.panels import Axis, Bands, Bars, Curve, Panel, Picture, Points, Rule, round_ticks
from rtmotion.output.charts.svg import chart


def decoded(address):
    return base64.b64decode(address.split(",")[1])


def drawn(*marks, x=None, y=None, title=""):
    return ElementTree.fromstring(decoded(chart([[Panel(marks, x or Axis(), y or Axis(), title)]])))


def path_of(image, colour):
    (path,) = (
        each for each in image.findall(".//{*}path") if colour in (each.get("stroke"), each.get("fill"))
    )
    return path.get("d")


def numbers(path):
    return [float(each) for each in re.findall(r"-?[\d.]+", path)]


def label_at(image, text):
    (label,) = (each for each in image.findall(".//{*}text") if each.text == text)
    return float(label.get("x")), float(label.get("y")) - 3


def test_each_mark_lies_at_the_ticks_of_its_values():
    image = drawn(
        Curve([100, 300], [2, 8], colour="red"),
        Rule("y", 4, colour="green"),
        Bands([(200, 400)], colour="pink"),
        Bars([300], [6], width=100, colour="grey"),
        x=Axis("", 100, 500),
        y=Axis("", 0, 10),
    )
    x = {value: label_at(image, str(value))[0] for value in (100, 200, 300, 400)}
    y = {value: label_at(image, str(value))[1] for value in (0, 2, 4, 6, 8, 10)}
    assert y[8] < y[2]
    assert numbers(path_of(image, "red")) == pytest.approx([x[100], y[2], x[300], y[8]], abs=0.2)
    assert numbers(path_of(image, "green"))[1] == pytest.approx(y[4], abs=0.2)
    assert numbers(path_of(image, "pink"))[:4] == pytest.approx([x[200], y[0], y[10], x[400]], abs=0.2)
    assert numbers(path_of(image, "grey"))[:4] == pytest.approx([x[300], y[0], y[6], x[400]], abs=0.2)


def test_a_curve_is_broken_at_a_gap_and_a_lone_value_still_shows():
    path = path_of(drawn(Curve(range(7), [1, 2, np.nan, 3, np.nan, 1, 2], colour="red")), "red")
    assert re.sub("[^A-Za-z]", "", path) == "MLMMLMh"


@pytest.mark.parametrize("values", [[], [np.nan], [5.0], [5.0, 5.0], [0.0, 1e-15], [1.0, np.inf]])
@pytest.mark.parametrize("start", [None, 0])
def test_values_with_no_range_can_be_drawn(values, start):
    image = drawn(Curve(range(len(values)), values), Points(range(len(values)), values), y=Axis("", start))
    assert not re.search(r"nan|inf", ElementTree.tostring(image, "unicode"))
    assert len(image.findall(".//{*}text")) >= 4


@pytest.mark.parametrize(("y", "top_row"), [((0, 2), [255, 0]), ((2, 0), [0, 128])])
def test_a_picture_s_first_row_lies_where_it_is_said_to(y, top_row):
    picture = Picture(np.array([[0, 0.5], [7, np.nan]]), (0, 2), y, (0, 1))
    image = drawn(picture, x=Axis("", 0, 2), y=Axis("", 0, 2))
    pixels = np.array(Image.open(io.BytesIO(decoded(image.find(".//{*}image").get("href")))))
    assert pixels[0, :, 0].tolist() == top_row
    assert (pixels[..., 3] == 0).sum() == 1


def test_text_stays_text():
    image = drawn(Curve([0], [0], label="</svg>&"), title="<b>é\0\ud800</b>")
    assert {"</svg>&", "<b>é</b>"} <= {each.text for each in image.findall(".//{*}text")}


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e4), st.integers(5, 12))
def test_ticks_are_few_even_and_truly_labelled(low, width, most):
    ticks = round_ticks((low, low + width), most)
    assert 2 <= len(ticks) <= most + 1
    assert [float(text.replace("−", "-")) for text in ticks.values()] == pytest.approx(list(ticks), abs=1e-9)
    assert all(low - 1e-5 <= at <= low + width + 1e-5 for at in ticks)
