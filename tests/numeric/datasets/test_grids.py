import numpy as np
import pytest
import xarray as xr

import berreman as bm
from helpers import AIR, GLASS, MIXED, close

GRID = {"wavelength": np.linspace(5e-7, 9e-7, 7), "angle_deg": [0, 30, 60], "thickness": {1: [0, 1e-7]}}


def test_a_grid_has_named_dimensions_units_and_attributes():
    data = bm.sweep(MIXED, **GRID, azimuth_deg=20)
    assert data.r.dims == ("wavelength", "angle_deg", "thickness_1", "outgoing", "incoming")
    assert (data.wavelength.units, data.angle_deg.units) == ("m", "degree")
    assert data.berreman_version == bm.__version__
    assert data.attrs["stack"] == repr(MIXED)
    point = bm.solve(MIXED.with_thickness(1, 1e-7), wavelength=5e-7, angle_deg=30, azimuth_deg=20)
    close(data.r.sel(wavelength=5e-7, angle_deg=30, thickness_1=1e-7, incoming="p", outgoing="s"), point.r_ps)


def test_any_result_becomes_a_dataset():
    stack = MIXED.with_thickness(0, np.array([1e-7, 2e-7, 3e-7]))
    result = bm.solve(stack, energy_ev=[[1], [2]], angle_deg=[10, 20, 30])
    data = result.to_xarray(["psi_deg", "mueller_r", "layer_absorptance", "E"], z=[0, 1e-7])
    assert data.E.dims == ("energy_ev", "angle_deg", "z", "component", "incoming")
    assert data.thickness_0.dims == ("angle_deg",)
    close(data.mueller_r, result.mueller_r, 0)
    assert bm.solve(MIXED, wavelength=np.full((2, 1, 2), 1e-6), xi=0).to_xarray().R_pp.dims == (
        "dim_0",
        "dim_1",
        "dim_2",
    )
    thick = bm.Stack(AIR, [bm.Layer(GLASS, 1e-3, coherent=False)], AIR)
    assert "r" not in bm.solve(thick, wavelength=1e-6, xi=0).to_xarray()


@pytest.mark.parametrize("grid", [GRID, {"wavelength": 1e-6, "xi": 0.3}])
def test_lazy_equals_plain(grid):
    options = {"quantities": ["R_pp", "t", "poynting"], "z": [0, 2e-7], "backend": "numpy"}
    lazy = bm.sweep(MIXED, **grid, **options, lazy=True, chunk_points=12)
    assert lazy.R_pp.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), bm.sweep(MIXED, **grid, **options), rtol=0, atol=1e-14)


def test_a_sweep_beyond_memory_is_refused_unless_lazy():
    grid = {"wavelength": np.linspace(5e-7, 9e-7, 50000), "angle_deg": np.linspace(0, 80, 20000)}
    with pytest.raises(bm.InputError, match="lazy=True"):
        bm.sweep(bm.Stack(AIR, [], GLASS), **grid)
    close(bm.sweep(bm.Stack(AIR, [], GLASS), **grid, lazy=True).R_pp[777, 0].compute(), 0.04)


@pytest.mark.parametrize(
    ("stack", "arguments", "words"),
    [
        (MIXED, {"angle": 1}, "Did you mean 'angle_deg'"),
        (MIXED, {"xi": [[0]]}, "a number or a list"),
        (MIXED, {"xi": 0, "thickness": {7: [0]}}, "no layer 7"),
        (MIXED, {"xi": 0, "quantities": ["Rpp"]}, "Did you mean"),
        (MIXED.with_thickness(0, [0, 1e-7]), {"xi": [0, 1]}, "arrays of its own"),
        (MIXED, {"angle_deg": [0, 100], "lazy": True}, "angle_deg is 100"),
    ],
)
def test_bad_grids(stack, arguments, words):
    with pytest.raises(bm.InputError, match=words):
        bm.sweep(stack, wavelength=1e-6, **arguments)
