import configparser
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtmotion.cli.commands import launcher
from tests.support.processes import wait_for
from tests.support.scans import written


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "Desktop").mkdir()
    return tmp_path


def test_the_launcher_is_put_in_the_menu_and_on_the_desktop_and_taken_away(
    cli, config_folder, home, monkeypatch
):
    python = '/my $lab/100% "py"\\thon'
    monkeypatch.setattr(sys, "executable", python)
    cli("launcher", "--endpoint", "localhost:6000")
    paths = [config_folder.parent / "data/applications/rtmotion.desktop", home / "Desktop/rtmotion.desktop"]
    for path in paths:
        parser = configparser.RawConfigParser()
        parser.read(path)
        entry = parser["Desktop Entry"]
        words = shlex.split(entry["Exec"].replace("\\\\", "\\").replace("%%", "%"))
        assert re.sub(r"\\\$", "$", words[-7]) == python
        assert words[-3:] == ["gui", "--endpoint", "tcp://127.0.0.1:6000"]
        assert Path(entry["Icon"]).is_file()
    cli("launcher", "--remove")
    assert not any(path.exists() for path in paths)


@pytest.mark.skipif(not shutil.which("gio"), reason="needs GLib's gio")
@pytest.mark.parametrize("folder", ["my lab", "100%", "a=%f $b %% 'c'"])
def test_the_desktop_starts_the_launcher_from_any_folder(cli, home, monkeypatch, folder):
    python = written(home / folder / "python", '#!/bin/sh\necho "$@" > "$0.new" && mv "$0.new" "$0.ran"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)
    cli("launcher", "--endpoint", "localhost:6000")
    subprocess.run(["gio", "launch", home / "Desktop/rtmotion.desktop"], check=True)
    ran = python.with_suffix(".ran")
    wait_for(ran.exists, 20)
    assert ran.read_text() == "-P -m rtmotion gui --endpoint tcp://127.0.0.1:6000\n"


@pytest.mark.parametrize(
    ("platform", "runs"), [("win32", '"C:\\a b\\pythonw.exe" "gui"'), ("darwin", "exec 'C:")]
)
def test_other_systems_get_their_own_kind(platform, runs):
    assert all(runs in text for text in launcher._files(["C:\\a b\\python.exe", "gui"], platform).values())
