"""A build hook that records the commit in each wheel and source archive."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RecordCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        package = Path(self.root, "rtmotion")
        module = runpy.run_path(str(package / "version.py"))
        name, commit = module["COMMIT_FILE"], module["find_commit"](package)
        if version != "editable" and commit and not (package / name).exists():
            self._scratch = tempfile.TemporaryDirectory()
            Path(self._scratch.name, name).write_text(commit)
            build_data["force_include"][str(Path(self._scratch.name, name))] = f"rtmotion/{name}"
