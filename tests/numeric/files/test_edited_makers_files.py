"""A maker's file whose columns were changed by hand is not read as if they were not."""

import numpy as np
import pytest

import berreman as bm

WOOLLAM = ["Ta", "RTmethod[RevsRT=40]", "nm"]
ROWS = [(400 + 50 * at, round(0.12 + 0.03 * at, 2)) for at in range(8)]
PERKIN_ELMER = ["PE UV", "#GR", "nm", "%T", "1.0", "0.0", "400.0", "50.0", "8", "8", "33.0", "12.0", "#DATA"]


def load(tmp_path, lines, **options):
    path = tmp_path / "edited.dat"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return bm.load_measurement(path, **options)


@pytest.mark.parametrize(
    "names", ["Type\tWavelength (um)\tAngle\tRp\tError", "Type Wavelength Angle Rp Model"]
)
def test_names_over_woollam_rows_are_reported(tmp_path, names):
    rows = [f"pR\t{x}\t65\t{y}\t0.01" for x, y in ROWS]
    with pytest.warns(bm.InputWarning, match="line 4: .* was not used"):
        load(tmp_path, [*WOOLLAM, names, *rows])
    data = load(tmp_path, [*WOOLLAM, f"# {names}", *rows])
    assert data["reflectance_p"].values[0] == 0.12


def test_woollam_rows_without_their_angle_are_reported(tmp_path):
    with pytest.warns(bm.InputWarning, match="changes with every wavelength"):
        load(tmp_path, [*WOOLLAM, *(f"pR\t{x}\t{y}\t0.01" for x, y in ROWS)])


@pytest.mark.parametrize("names", ["Wavelength (nm)\t%R", "nm\tTp (%)"])
def test_names_under_the_data_mark_are_reported(tmp_path, names):
    with pytest.warns(bm.InputWarning, match="line 14: .* was not used"):
        load(tmp_path, [*PERKIN_ELMER, names, *(f"{x}\t{100 * y:g}" for x, y in ROWS)], angle_deg=0)


def test_perkin_elmer_rows_are_held_to_the_extremes_in_the_header(tmp_path):
    data = load(tmp_path, [*PERKIN_ELMER, *(f"{x}\t{100 * y:g}" for x, y in ROWS)], angle_deg=0)
    np.testing.assert_allclose(data["transmittance_unpolarised"].values, [y for _, y in ROWS])
    with pytest.warns(bm.InputWarning, match="the least value as 12.0"):
        load(tmp_path, [*PERKIN_ELMER, *(f"{x}\t{y}" for x, y in ROWS)], angle_deg=0)
