"""The `rtmotion` command. Each command's module puts off its heavy imports, to keep `--help` quick."""

import atexit
import gc
import importlib
import os
import sys

from cyclopts import App, Parameter

from rtmotion.errors import RtmotionError

QUICK_TO_START = ("analyze", "report", "label", "export", "watch")
NEW_OBJECTS_A_COLLECTION = 1_000_000  # over twice what the imports make
COMMANDS = (
    "demo",
    "watch",
    "gui",
    "simulate",
    "analyze",
    "report",
    "export",
    "label",
    "gather",
    "tune",
    "study",
    "profiles",
    "doctor",
    "keys",
    "launcher",
)


def build_app() -> App:
    app = App(
        name="rtmotion",
        help="Real-time head-motion monitor for fMRI. Start with `rtmotion demo`.",
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
    )
    for place, name in enumerate(COMMANDS):
        app.command(getattr(importlib.import_module(f"rtmotion.cli.{name}"), name), sort_key=place)
    return app


def main() -> None:
    # Every matrix here is tiny, and idle BLAS threads spin on cores that the dashboard needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] and sys.argv[1] in QUICK_TO_START:
        # Imports make many objects and no garbage. Searching them, and again at exit, takes a tenth of the time.
        gc.set_threshold(NEW_OBJECTS_A_COLLECTION)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        build_app()()
    except RtmotionError as error:
        sys.exit(f"rtmotion: {error}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
    except OSError as error:
        where = error.filename or "a file"
        sys.exit(f"rtmotion: Cannot use {where}: {error.strerror or error}. Check the path and its rights.")
    except KeyboardInterrupt:
        print("rtmotion: Interrupted.", file=sys.stderr)
        sys.exit(130)
