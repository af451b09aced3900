"""Self-contained HTML pages: templates that escape all text, and figures set into them."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from rtmotion.files.atomic import write_text
from rtmotion.session import wording

# Okabe and Ito's colours, which stay apart for colour-blind eyes.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#9a9a9a"
AXIS_COLOURS = (BLUE, RED, GREEN)

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 0.9,
    "text.parse_math": False,
}


@contextmanager
def new_figure(height_in: float, width_in: float = 9.0) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        yield Figure((width_in, height_in), dpi=150, layout="constrained")


def data_address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def write_page(path: Path, template: str, **values: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rtmotion.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": wording.figure, "minutes": wording.minutes, "clock": wording.clock_time}
    write_text(path, environment.get_template(template).render(wording=wording, **values))
