"""Writes self-contained HTML pages, from templates that escape all text."""

import pickle
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from rtmotion.files.atomic import write_text
from rtmotion.session.text import wording


class _Cache(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates on disk, since compiling one takes far longer than filling it.

    Where the cache cannot be used, the template is compiled each time.
    """

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


_ENVIRONMENT = jinja2.Environment(
    bytecode_cache=_Cache(str(Path(__file__).with_name("__pycache__")), f"%s.jinja-{jinja2.__version__}"),
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters |= {"figure": wording.figure, "minutes": wording.minutes, "clock": wording.clock_time}


def write_page(path: Path, template: str, **values: object) -> None:
    """Fill an HTML template with `values`, and write the page to `path`."""
    write_text(path, _ENVIRONMENT.get_template(template).render(wording=wording, **values))
