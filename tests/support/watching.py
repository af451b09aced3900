"""A folder watcher and an assembler, stepped by the test."""

import os
import time
from pathlib import Path

from rtmotion.acquisition import Volume
from rtmotion.scanner.records import LoadedFile
from rtmotion.scanner.series.assembly import Assembler
from rtmotion.scanner.series.selection import Selection
from rtmotion.scanner.sources.folder.watcher import FolderWatcher
from tests.support.processes import wait_for


def aged(folder, seconds=3600):
    then = time.time() - seconds
    for path in [*folder.rglob("*"), folder]:
        os.utime(path, (then, then))
    return folder


class Watched:
    def __init__(self, root, **selection):
        self.root = Path(root)
        self.root.mkdir(parents=True, exist_ok=True)
        self.watcher, self.assembler = FolderWatcher(self.root, Selection(**selection)), Assembler()
        self.arrivals, self.loaded_files = [], 0

    @property
    def indices(self):
        return [arrival.index for arrival in self.arrivals if isinstance(arrival, Volume)]

    @property
    def volumes(self):
        return [arrival for arrival in self.arrivals if isinstance(arrival, Volume)]

    def land(self, name, data):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        before, is_new = path.parent.stat(), not path.exists()
        path.write_bytes(data)
        if is_new:  # the folder shows it at once, however coarse the file system's clock
            changed_ns = max(path.parent.stat().st_mtime_ns, before.st_mtime_ns + 1)
            os.utime(path.parent, ns=(before.st_atime_ns, changed_ns))
        self.step()
        return path

    def step(self):
        while (item := self.watcher.next()) or self.watcher.busy:
            if isinstance(item, LoadedFile):
                self.loaded_files += 1
                self.arrivals += self.assembler.add(item, 0.0)
            elif item:
                self.arrivals.append(item)
        self.arrivals += self.assembler.tick(5.0)  # a lone first volume waits for a pause

    def until(self, condition):
        wait_for(lambda: self.step() or condition(), 20)

    def finish(self):
        self.step()
        return [*self.arrivals, *self.assembler.finish()]
