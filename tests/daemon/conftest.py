import pytest

from tests.support.day import Day


@pytest.fixture
def start(tmp_path, clock):
    """Start a daemon on the same output folder as any before it."""
    return lambda *options, **more: Day(tmp_path, clock, *options, **more)


@pytest.fixture
def day(start):
    return start()
