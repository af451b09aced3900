import compileall
import os
from contextlib import ExitStack

import pytest
from hypothesis import settings

from tests.support.real_data import DATA

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if not os.environ.get("RTMOTION_TEST_WINDOWS"):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require-data", action="store_true", help="fail any test on real data that is skipped")


def pytest_sessionstart(session):
    """Kernels that several processes compile at once can differ in their last digits, and tests compare exactly."""
    if not hasattr(session.config, "workerinput"):
        from rtmotion.daemon.warm_up import warm_up

        warm_up()
        for package in ("rtmotion", "gui", "sim"):  # lest every process do it, where Python saves no bytecode
            compileall.compile_dir(session.config.rootpath / package, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and "real_data" in item.fixturenames and item.config.getoption("--require-data"):
        report.outcome, report.longrepr = "failed", f"The real data is required, but: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and traces."""
    if not (DATA / "dicom").is_dir():
        pytest.skip("no real data: set RTMOTION_TEST_DATA to its folder")
    return DATA


@pytest.fixture(autouse=True)
def config_folder(tmp_path_factory, monkeypatch):
    """Keep the developer's own profiles and window layout out of the tests."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    for name in ("STATE", "DATA"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(folder / name.lower()))
    return folder / "rtmotion"


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return what it printed. Bad input raises RtmotionError."""
    from rtmotion.cli import build_app

    def run(*arguments):
        capsys.readouterr()
        build_app()(
            [str(argument) for argument in arguments], result_action="return_value", exit_on_error=False
        )
        return capsys.readouterr().out

    return run


@pytest.fixture
def clock():
    """It stands still unless the test moves it, so the machine's speed cannot change what happens."""
    from tests.support.day import Clock

    with Clock().running() as running:
        yield running


@pytest.fixture
def start_daemon(tmp_path):
    from tests.support.processes import running_daemon

    with ExitStack() as running:
        yield lambda *options, **more: running.enter_context(running_daemon(tmp_path, *options, **more))
