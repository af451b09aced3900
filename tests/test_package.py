import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from rtmotion.output.report.methods import methods_paragraph
from tests.support.scans import Recorder

ROOT = Path(__file__).parents[1]


def test_the_wheel_has_three_packages_with_the_profiles_and_templates_inside(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
        "rtmotion",
        "rtmotion_gui",
        "rtmotion_sim",
    }
    assert {f"rtmotion/configs/{path.name}" for path in ROOT.glob("configs/*.toml")} <= names
    assert {"rtmotion/configs/studies/abcd.toml", "rtmotion/configs/studies/hbcd.toml"} <= names
    assert {
        "rtmotion/output/report/templates/session.html",
        "rtmotion/docs/operator.md",
        "rtmotion/cli/rtmotion.svg",
    } <= names


def test_a_skipped_test_on_real_data_fails_where_the_data_is_required(tmp_path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "tests/motion/trace/test_forecast.py",
        "-k",
        "real_traces",
        "--require-data",
    ]
    environment = os.environ | {"RTMOTION_TEST_DATA": str(tmp_path)}
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert "The real data is required" in result.stdout


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_a_wheel_a_journal_and_its_methods_name_the_commit(tmp_path):
    head = subprocess.run(
        ["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        assert archive.read("rtmotion/commit.txt").decode().startswith(head[:7])
    state = Recorder().state
    number = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"rtmotion {number} (commit {head[:7]}" in methods_paragraph(state)
    assert f"\nversion: {number}\n" in (ROOT / "CITATION.cff").read_text()
