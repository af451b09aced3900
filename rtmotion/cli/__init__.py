"""The `rtmotion` command. Each command's module puts off its heavy imports, to keep `--help` quick."""

import importlib
import sys

from cyclopts import App

from rtmotion.errors import RtmotionError

COMMANDS = ("simulate",)


def main() -> None:
    app = App(name="rtmotion", help="Real-time head-motion monitor for fMRI.")
    for name in COMMANDS:
        app.command(getattr(importlib.import_module(f"rtmotion.cli.{name}"), name))
    try:
        app()
    except RtmotionError as error:
        sys.exit(f"rtmotion: {error}")
