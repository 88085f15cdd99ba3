"""Layouts that were once misread in silence. Each is read rightly, or refused with its cause."""

import numpy as np
import openpyxl
import pytest

import berreman as bm
from helpers import close

HC = 1.239841984332003e-6
ROWS = "400 2.0 0.1\n800 1.9 0.3\n"
PLAIN, CRYSTAL = [2 + 0.1j] * 3, [1.68 + 0.01j, 1.68 + 0.01j, 1.5 + 0.02j]
FOUR = "400,1.68,0.01,1.5,0.02\n800,1.65,0,1.48,0\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, **options):
        (tmp_path / "data").write_text(content, encoding="utf-8")
        return bm.load_material(tmp_path / "data", **options)

    return loaded


def indices(medium, wavelength=4e-7):
    return np.sqrt(np.diag(medium.permittivity(wavelength)))


@pytest.mark.parametrize(
    ("content", "wavelength", "expected"),
    [
        (
            "Wavelength (nm),n,Wavelength (nm),k\n400,2,300,0.9\n500,1.9,400,0.5\n600,1.8,600,0.1",
            4e-7,
            2 + 0.5j,
        ),
        ("nm;n;um;k\n400;2;0.3;0.9\n500;1.9;0.4;0.5\n;;0.6;0.1", 4e-7, 2 + 0.5j),
        ("n,nm,k,nm\n2,400,0.9,300\n1.9,500,0.5,400", 4e-7, 2 + 0.5j),
        ("Wavelength (nm),Energy (eV),n,k\n400,3.1,2,0.1\n800,1.5,1.9,0", 4e-7, PLAIN),
        (
            "X Density=3.1\n Wavelength (nm), Delta, Beta\n  10.  0.012  0.004\n  20.  0.05  0.02",
            1e-8,
            0.988 + 0.004j,
        ),
        (
            "Si Density=2.33\n Energy(eV), Delta, Beta\n 100. 1.2E-02 4E-03\n 200. 0.05 0.02",
            HC / 100,
            0.988 + 0.004j,
        ),
        ("X vs. nm\nWavelength (nm)   no     ne\n400  1.68  1.50\n800  1.65  1.48", 4e-7, [1.68, 1.68, 1.5]),
        ("Wavelength (nm),n,k,n_e,k_e\n" + FOUR, 4e-7, CRYSTAL),
        ("nm,n (ordinary),k (ordinary),n (extraordinary),k (extraordinary)\n" + FOUR, 4e-7, CRYSTAL),
        (
            "nm,Extraordinary n,Extraordinary k,Ordinary n,Ordinary k\n" + FOUR,
            4e-7,
            [CRYSTAL[2], *CRYSTAL[:0:-1]],
        ),
        ("nm,nz,nx,ny\n400,3,1,2\n800,3,1,2", 4e-7, [1, 2, 3]),
        ("nm,e1_o,e2_o,eps_e_1,eps_e_2\n400,3,4,8,6\n800,3,1,2,0", 4e-7, [2 + 1j, 2 + 1j, 3 + 1j]),
        ("No,nm,n,k,n_err,k err,note\n1,400,2,0.1,9,9,a\n2,800,1.9,0,9,9,b", 4e-7, PLAIN),
        ("# Energy (eV)  ε1(ω)  ε2(ω)\n1.0 12.0 0.1\n2.0 15.0 0.5", HC / 2, np.sqrt(15 + 0.5j)),
        ("Wavenumber (/cm),n,k\n500,2.0,0.1\n1000,1.9,0.2", 2e-5, PLAIN),
        ("nm,n,alpha (1/cm)\n400,2,31415.926535897932\n800,1.9,0", 4e-7, PLAIN),
        ("nm,n,Absorption coefficient [µm^-1]\n400,2,3.1415926535897932\n800,1.9,0", 4e-7, PLAIN),
        ("SiO2 dielectric film\nnm\nnk\n400\t1.47\t0\n800\t1.45\t0", 4e-7, 1.47),
        ("Gold thin film\nUnit: nm\n" + ROWS, 4e-7, PLAIN),
        ("Sample: X\nType: film\nData:\nWavelength (nm),n,k\n400,2.0,0.1\n800,1.9,0", 4e-7, PLAIN),
        (
            "Name=X\nUnits=eV,E1E2\nBegin of array\n 1.5 13 0.03\n 2 15 0.2\nEnd of array\nObject End",
            HC / 2,
            np.sqrt(15 + 0.2j),
        ),
        (f"Units=Wavelength,NK\nBegin of array\n{ROWS}End of array", 4e-7, PLAIN),
        (f"Units=Wavelength,NK\nBegin\xa0of array\n{ROWS}End of\xa0array", 4e-7, PLAIN),
        (
            "VERSION*1*\nFORMAT*1*\nPOINTS*2*\nDATA1*1*4.0e2*2.0*0.1*\nDATA1*2*8.0e2*1.9*0.0*\nEOF*",
            4e-7,
            PLAIN,
        ),
        ("1 1.0 2.0 2\n3.5 0.0\n3.7 0.01\n3.9 0.02", HC / 1.5, 3.7 + 0.01j),
        (" 2, .2, .6, 2\n3.5, 0.0\n2, 0.1\n3.9, 0.02", 4e-7, PLAIN),
        ("nm,n,k\n300,3,0\n400,2,0.1\nnm,n,k\n500,1,0\n600,1,0", 4e-7, PLAIN),
    ],
)
def test_read_rightly(load, content, wavelength, expected):
    close(indices(load(content), wavelength), np.broadcast_to(expected, 3), 1e-10)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Wavelength (nm) Psi Del\n" + ROWS, "header .* is not understood"),
        ("# lambda[nm] Brechzahl Absorptionsindex\n" + ROWS, "header .* is not understood"),
        ("X vs. nm\nx n_a n_b\n" + ROWS, "header .* is not understood"),
        ("Reflectance and transmittance\nUnit: nm\n" + ROWS, "speaks of 'Reflectance'"),
        ("nm,n,k,n_par,k_par\n" + FOUR, "'n_par' is not known"),
        ("nm,n,k,n2,k2\n" + FOUR, "'n2' is not known"),
        ("nm,n,k (cm-1)\n400,2,900", "'k .cm-1.' is not known"),
        ("nm,n_o,n_e,k\n400,2,3,0.1", "do not describe one crystal"),
        ("nm,n,k,n_e\n400,2,0.1,3", "do not describe one crystal"),
        ("nm,nx,nz\n400,2,3", "do not describe one crystal"),
        ("nm,n,k,e1,e2\n400,2,0.1,9,0.4", "e1 is not n² − k²"),
        ("Wavenumber (cm),n,k\n500,2,0", "cannot be in cm"),
        ("Wavenumber (1/m),n,k\n500,2,0", "unit|not clear"),
        ("nm,n,k\n400,2,0\n800,2,0\nnm,n,k\n500,1,0\n900,1,0", "line 5.*overlaps.*line 2"),
        ("nm,n,k\n400,2,0\n800,2,0\n\n# extraordinary\n500,1,0\n900,1,0", "line 6.*overlaps"),
        ("nm,n\n400,2\n600,2\n800,2\n450,1\n650,1\n850,1", "line 5.*overlaps"),
        ("1 1.0 2.0 3\n3.5 0.0\n3.7 0.01\n3.9 0.02", "announces 4 rows but holds 3"),
        ("VERSION*1*\nPOINTS*2*\nDATA1*1*4.0e2*2.0*0.1*\n", "announces 2 rows"),
        (f"Units=eV,PsiDelta\nBegin of array\n{ROWS}End of array", "Units="),
        ("a: &a [x]\n? *a\n: 1\nDATA:\n - type: formula 1", "a key must be a word"),
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(10))
            + "? *a10\n: 1\nDATA:\n - type: x",
            "over 50 aliases",
        ),
    ],
)
def test_refused(load, content, words):
    with pytest.raises(bm.InputError, match=words):
        load(content)


def test_columns_can_name_axes_and_skip_what_looks_optical(load):
    text = "nm,n,k,n2,k2\n" + FOUR
    close(indices(load(text, columns=["spectrum", "n_o", "k_o", "n_e", "k_e"])), CRYSTAL)
    close(indices(load(text, columns=["spectrum", "", "", "n", "k"])), [CRYSTAL[2]] * 3)


@pytest.mark.parametrize(
    ("kind", "given"), [(2, "3 2 0.2 1.5"), (5, "1.5 0.01"), (4, "2 1 0 0.1"), (9, "2 1 0.1 1 2")]
)
def test_an_incomplete_term_warns(load, kind, given):
    with pytest.warns(bm.InputWarning, match="last term .* is incomplete"):
        load(f"DATA:\n  - type: formula {kind}\n    range: 0.7 10\n    coefficients: {given}\n")


def test_an_incomplete_page_of_the_database_warns():
    with pytest.warns(bm.InputWarning, match="AgGaSe2/Boyd-o is incomplete"):
        bm.material("main/AgGaSe2/Boyd-o")


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "film.xlsx"
    for row in (["Batch 7"], [], ["Wavelength\n(nm)", "n", "k"], [400, 2, 0.1], [800, 1.9, 1e-7]):
        book.active.append(row)
    other = book.create_sheet("other")
    book.save(path)
    close(indices(bm.load_material(path)), PLAIN)
    for row in (["nm", "n"], [400, 3], [800, "=B2"]):
        other.append(row)
    book.save(path)
    close(indices(bm.load_material(path, sheet="Sheet")), PLAIN)
    for options, words in (
        ({}, "choose one with sheet="),
        ({"sheet": "other"}, "line 3: a value is missing"),
    ):
        with pytest.raises(bm.InputError, match=words):
            bm.load_material(path, **options)
