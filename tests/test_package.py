import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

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
    assert "rtmotion/output/templates/session.html" in names
