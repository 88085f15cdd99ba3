"""Which derived expressions become functions, under which names, in which generated modules.

The texts here become the docstrings there. `_WAVE`, `_MEDIUM` and `_FIELDS` define the symbols.
"""

from collections.abc import Iterable

import sympy as sp

from berreman_symbolic import eigenmodes, energy, maxwell, polynomials, sheets, sources, subspaces
from berreman_symbolic.material_catalogue import MATERIALS_SUMMARY, material_formulas
from berreman_symbolic.printing import Formula
from berreman_symbolic.symbols import (
    AXIS_ALIGNED,
    ISOTROPIC,
    NON_MAGNETIC,
    E,
    G,
    M,
    eps,
    indexed,
    mu,
    psi,
    q,
    scalar_eps,
    scalar_mu,
    xi,
)

_WAVE = (
    "A plane wave has the wave vector (ξ, 0, q) in units of ω/c. Berreman's matrix Δ, with the entries d11 "
    "to d44, gives ΔΨ = qΨ for the tangential fields Ψ = (Ex, Hy, Ey, −Hx)."
)
_MEDIUM = (
    "The material matrix M = [[ε, ρ₁], [ρ₂, μ]] gives (D, B) from (E, H), with H scaled by the impedance "
    "of free space. Tensors and matrices go in and come out entry by entry, row by row."
)
_FIELDS = "psi1 to psi4 are the entries of Ψ, and phi1 to phi4 those of a second such field, Φ."
_DELTA = tuple(maxwell.DELTA_SYMBOLS)
_DIAGONALS = (*eps.diagonal(), *mu.diagonal())
# For each kind of medium: how it restricts M, the entries that are left, and the words for it.
_SPECIAL_MEDIA = {
    "general": ({}, tuple(M), "any medium; the arguments are the rows of M"),
    "dielectric": (NON_MAGNETIC, tuple(eps), "μ = 1 and no ρ"),
    "aligned": (AXIS_ALIGNED, _DIAGONALS, "diagonal ε and μ"),
    "isotropic": (ISOTROPIC, (scalar_eps, scalar_mu), "scalar ε and μ"),
}


def _named(names: str | Iterable[sp.Symbol], values: Iterable[sp.Expr]) -> dict[str, sp.Expr]:
    labels = names.split() if isinstance(names, str) else map(str, names)
    return dict(zip(labels, values, strict=True))


def _delta_formulas() -> list[Formula]:
    a = {"b": maxwell.b()} | _named(maxwell.A_SYMBOLS, maxwell.a())
    formulas = [
        Formula(
            "a_coefficients",
            "The determinant b, then the 2×4 matrix a that gives (Ez, Hz) from (Ex, Ey, Hx, Hy).",
            (xi, *M),
            a,
        )
    ]
    for name, (medium, inputs, text) in _SPECIAL_MEDIA.items():
        entries = _named(_DELTA, maxwell.delta().xreplace(medium))
        formulas.append(
            Formula(f"delta_{name}", f"The 16 entries of Δ, row by row, for {text}.", (xi, *inputs), entries)
        )
    coefficients = _named(polynomials.COEFFICIENTS, maxwell.quartic_coefficients())
    return [
        *formulas,
        Formula(
            "quartic_coefficients",
            "c3 to c0 of det(q − Δ) = q⁴ + c3 q³ + c2 q² + c1 q + c0.",
            _DELTA,
            coefficients,
        ),
    ]


def _paper_formulas() -> list[Formula]:
    formulas = [
        Formula(
            f"gamma{mode}{'_degenerate' if degenerate else ''}",
            f"(Ex, Ey, Ez) of mode {mode} from its q{', where its pair shares one q' if degenerate else ''}.",
            (xi, q, scalar_mu, *eps),
            _named(E, eigenmodes.gamma(mode, degenerate)),
        )
        for degenerate in (False, True)
        for mode in (1, 2, 3, 4)
    ]
    column = _named("row1 row2 row3 row4", eigenmodes.a_column())
    return [
        *formulas,
        Formula(
            "a_column",
            "A mode's column (Ex, Ey, Hy, −Hx) of A, from its q and its E.",
            (xi, q, scalar_mu, *E),
            column,
        ),
        Formula(
            "coefficients",
            "The four r and the four t from Γ*, each named with the incoming polarisation first.",
            tuple(eigenmodes.GAMMA_STAR),
            eigenmodes.coefficients(),
        ),
    ]


def _polynomial_formulas() -> list[Formula]:
    quartic = polynomials.COEFFICIENTS
    depressed = polynomials.DEPRESSED
    return [
        Formula(
            "depressed_quartic",
            "The mean root of the quartic, then b2, b1 and b0 of the quartic centred on it.",
            quartic,
            _named("centre b2 b1 b0", polynomials.depressed(quartic)),
        ),
        Formula(
            "resolvent_cubic",
            "c2 to c0 of the cubic whose roots are the squared sums of two roots of a depressed quartic.",
            depressed,
            _named("c2 c1 c0", polynomials.resolvent()),
        ),
        Formula(
            "depressed_cubic",
            "The mean root of q³ + c2 q² + c1 q + c0, then b1 and b0 of the cubic centred on it.",
            quartic[1:],
            _named("centre b1 b0", polynomials.depressed(quartic[1:])),
        ),
        Formula(
            "pair_products",
            "The products of the root pairs whose sums are pair_sum and −pair_sum.",
            (*depressed[:2], polynomials.pair_sum),
            _named("first second", polynomials.pair_products()),
        ),
        Formula(
            "horner_step",
            "The coefficients of q times the cubic w, plus a constant, modulo the quartic.",
            (*quartic, *polynomials.REMAINDER, polynomials.constant),
            _named("v3 v2 v1 v0", polynomials.horner_step()),
        ),
        Formula(
            "squared_remainder",
            "The coefficients of the square of the cubic w, modulo the quartic.",
            (*quartic, *polynomials.REMAINDER),
            _named("v3 v2 v1 v0", polynomials.squared_remainder()),
        ),
        Formula(
            "refined_factors",
            "The sum and product of the forward (f) and the backward (b) roots after one Newton step.",
            (*quartic, *polynomials.FACTORS),
            _named((f"new_{name}" for name in polynomials.FACTORS), polynomials.refined_factors()),
        ),
    ]


def _subspace_formulas() -> list[Formula]:
    left, right = subspaces.admittance_equation()
    waves = subspaces.decoupled_waves()
    correction = subspaces.admittance_correction()
    return [
        Formula(
            "square_rows",
            "The rows of Δ² for Ex and Ey, as the entries s11 to s24.",
            _DELTA,
            _named(subspaces.SQUARE_ROWS, subspaces.square_rows()),
        ),
        Formula(
            "admittance_equation",
            "K, then L, of K Y = L, for the pair of modes whose q have this sum and product.",
            (subspaces.total, subspaces.product, *subspaces.SQUARE_ROWS, *_DELTA),
            _named(indexed("k", 2, 2), left) | _named(indexed("l", 2, 2), right),
        ),
        Formula(
            "restricted_delta",
            "Q, the action of Δ on the subspace H = Y E, then how far that subspace is from invariant.",
            (*subspaces.ADMITTANCE, *_DELTA),
            _named(indexed("q", 2, 2), subspaces.restricted_delta())
            | _named(indexed("residual", 2, 2), subspaces.invariance_residual()),
        ),
        Formula(
            "admittance_correction",
            "K, then L, of K δY = L: the step of Newton's method that removes the residual.",
            (*subspaces.RESTRICTED, *subspaces.RESIDUAL, *subspaces.ADMITTANCE, *_DELTA),
            _named(indexed("k", 2, 2), correction[0]) | _named(indexed("l", 2, 2), correction[1]),
        ),
        Formula(
            "surface_mode",
            "ξ² of the p wave between two non-magnetic, axis-aligned media, from their ε.",
            subspaces.SURFACE_SYMBOLS,
            {"xi_squared": subspaces.surface_mode()},
        ),
        *(
            Formula(
                f"waves_{name}",
                f"The coupling, ratio and cutoff of p, then of s, for {_SPECIAL_MEDIA[name][2]}.\n\n"
                "They give q² = ratio · (cutoff − ξ²). For p, q Hy = coupling · Ex, and for s, "
                "q Ey = coupling · (−Hx).",
                _SPECIAL_MEDIA[name][1],
                {key: value.xreplace(medium) for key, value in waves.items()},
            )
            for name, medium in (("aligned", AXIS_ALIGNED), ("isotropic", ISOTROPIC))
        ),
    ]


def _field_formulas() -> list[Formula]:
    modes = eigenmodes.isotropic_modes()
    return [
        *(
            Formula(
                f"normal_fields_{name}",
                f"Ez and Hz from Ψ, for {text}.",
                (xi, *psi, *inputs),
                _named("e_z h_z", maxwell.normal_fields().xreplace(medium)),
            )
            for name, (medium, inputs, text) in _SPECIAL_MEDIA.items()
        ),
        Formula(
            "isotropic_modes",
            "Ex and Hy of the unit p wave, then Ey and −Hx of the unit s wave.",
            (q, eigenmodes.index, scalar_eps, scalar_mu),
            _named("e_p h_p e_s h_s", [*modes[:2, 0], *modes[2:, 1]]),
        ),
        Formula(
            "complex_poynting",
            "The three components of E × H*, whose real part is the flux of energy.",
            tuple(G),
            _named("s_x s_y s_z", energy.complex_poynting()),
        ),
        Formula(
            "cross_flux",
            "The z component of E × H*, with E from Ψ and H from Φ.",
            (*psi, *energy.other_psi),
            {"flux": energy.cross_flux()},
        ),
        Formula(
            "complex_work",
            "E*·D + H*·B, whose imaginary part is the absorbed power density over ω/c.",
            (*G, *M),
            {"work": energy.complex_work()},
        ),
        Formula(
            "sheet_jump",
            "Ψ above a sheet from Ψ below it; σ is the conductivity times the vacuum impedance.",
            (*psi, *sheets.SIGMA),
            _named("above1 above2 above3 above4", sheets.sheet_jump() * psi),
        ),
        Formula(
            "averaging_form",
            "M solved for (Dx, Dy, Ez, Bx, By, Hz). Δ is linear in it. The map is its own inverse.",
            tuple(M),
            _named(indexed("m", 6, 6), maxwell.averaging_form()),
        ),
        Formula(
            "averaging_form_dielectric",
            "ε solved for (Dx, Dy, Ez), which is the corner of `averaging_form` for μ = 1 and no ρ.",
            tuple(eps),
            _named(indexed("m", 3, 3), maxwell.averaging_form()[:3, :3].xreplace(NON_MAGNETIC)),
        ),
    ]


def _source_formulas() -> list[Formula]:
    return [
        Formula(
            "source_term",
            "The four entries that a polarisation adds to Δ Ψ.",
            (xi, *sources.POLARISATION, *M),
            _named("s1 s2 s3 s4", sources.source_term()),
        ),
        Formula(
            "driven_normal_fields",
            "What a polarisation adds to Ez and Hz.",
            (*sources.POLARISATION, *M),
            _named("e_z h_z", sources.driven_normal_fields()),
        ),
        Formula(
            "polarisation_of_xi",
            "The polarisation that does to the field (E, H) what a unit change of ξ does.",
            tuple(G),
            _named(sources.POLARISATION, sources.polarisation_of_xi()),
        ),
        Formula(
            "reciprocity_form",
            "The z component of E × H′ − E′ × H, which is constant if the primed Φ is an adjoint field.",
            (*psi, *energy.other_psi),
            {"form": sources.reciprocity_form()},
        ),
    ]


def modules() -> dict[str, tuple[str, list[Formula]]]:
    """The docstring and the functions of each generated module, by its name."""
    summaries = {
        "delta": f"Berreman's matrix and its characteristic quartic.\n\n{_WAVE} {_MEDIUM}",
        "paper": "The eigenvector route of Passler and Paarmann (2017).\n\nA mode has the wave vector "
        "(ξ, 0, q) in units of ω/c. Modes 1 and 2 go forward, and 3 and 4 backward; the odd ones are like "
        "p, and the even ones like s. The columns of A are their tangential fields. Γ*, with the entries "
        "g11 to g44, is the stack's transfer matrix, from which the amplitudes r and t follow.",
        "polynomials": "Splitting the quartic q⁴ + c3 q³ + c2 q² + c1 q + c0 into two quadratic factors."
        "\n\nA polynomial is depressed when it is shifted so that its roots add up to 0; the quartic then "
        "reads q⁴ + b2 q² + b1 q + b0. The cubic w is w3 q³ + w2 q² + w1 q + w0.",
        "subspaces": f"Pairs of modes as subspaces.\n\n{_WAVE} The fields of a pair obey H = Y E, with "
        "E = (Ex, Ey), H = (Hy, −Hx) and the 2×2 admittance Y. Matrices go entry by entry, row by row.",
        "fields": f"Field components, energy and boundary conditions.\n\n{_WAVE} {_FIELDS} {_MEDIUM}",
        "sources": f"Sources in a layer, for derivatives and wave mixing.\n\n{_WAVE} {_FIELDS} {_MEDIUM} "
        "A polarisation (p_x, p_y, p_z, m_x, m_y, m_z) is added to (D, B).",
        "materials": MATERIALS_SUMMARY,
    }
    formulas = {
        "delta": _delta_formulas(),
        "paper": _paper_formulas(),
        "polynomials": _polynomial_formulas(),
        "subspaces": _subspace_formulas(),
        "fields": _field_formulas(),
        "sources": _source_formulas(),
        "materials": material_formulas(),
    }
    return {name: (summaries[name], formulas[name]) for name in formulas}
