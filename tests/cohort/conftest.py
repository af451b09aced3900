import pytest

from rtmotion.output import cohort_figures


@pytest.fixture
def without_figures(monkeypatch):
    """For tests of a report's words, since drawing takes nearly all of the time."""
    for name in ("spectra_figures", "overview_figure", "associations_figure"):
        monkeypatch.setattr(cohort_figures, name, lambda _: [])
