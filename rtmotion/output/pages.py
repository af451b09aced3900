"""Self-contained HTML pages, from templates that escape all text."""

from pathlib import Path

import jinja2

from rtmotion.files.atomic import write_text
from rtmotion.session import wording

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters |= {"figure": wording.figure, "minutes": wording.minutes, "clock": wording.clock_time}


def write_page(path: Path, template: str, **values: object) -> None:
    write_text(path, _ENVIRONMENT.get_template(template).render(wording=wording, **values))
