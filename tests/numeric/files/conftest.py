import pytest

import berreman as bm


@pytest.fixture
def measure(tmp_path):
    """Load a measurement from a file with this text."""

    def loaded(text, **options):
        (tmp_path / "data.dat").write_text(text, encoding="utf-8")
        return bm.load_measurement(tmp_path / "data.dat", **options)

    return loaded
