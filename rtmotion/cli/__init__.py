"""The `rtmotion` command. Each command's module puts off its heavy imports, to keep `--help` quick."""

import atexit
import gc
import importlib
import os
import sys

from cyclopts import App, CycloptsError, MissingArgumentError, Parameter, UnusedCliTokensError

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
        app.command(getattr(importlib.import_module(f"rtmotion.cli.commands.{name}"), name), sort_key=place)
    return app


def _usage_text(error: CycloptsError) -> str:
    """The parser's own words, unless the cause is a value that was typed without its flag."""
    words, loose = str(error), error.unused_tokens or []
    wanted = error.argument.name if isinstance(error, MissingArgumentError) and error.argument else None
    lacks_flag = wanted is not None and wanted not in (error.root_input_tokens or ())
    if loose and lacks_flag and not any(token.startswith("-") for token in loose):
        words = f"{wanted} is needed, and {loose[0]!r} has no flag. Put each value after its flag."
    elif loose and isinstance(error, UnusedCliTokensError):
        words = (
            f"{loose[0]!r} was not expected. Put each value after its flag, and one with spaces in quotes."
        )
    return f"{words} See `{' '.join(['rtmotion', *(error.command_chain or ())])} --help`."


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
        build_app()(exit_on_error=False, print_error=False, verbose=False)
    except CycloptsError as error:
        print(f"rtmotion: {_usage_text(error)}", file=sys.stderr)
        sys.exit(2)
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
