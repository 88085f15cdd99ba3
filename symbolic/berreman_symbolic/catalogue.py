"""Which derived expressions become functions, under which names, in which modules."""

from collections.abc import Iterable

import sympy as sp

from berreman_symbolic import eigenmodes, energy, maxwell, polynomials, sheets, sources, subspaces
from berreman_symbolic.material_catalogue import material_formulas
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

_DELTA = tuple(maxwell.DELTA_SYMBOLS)
_DIAGONALS = (*eps.diagonal(), *mu.diagonal())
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
    formulas = [Formula("a_coefficients", "b, then the a_mn that give Ez and Hz.", (xi, *M), a)]
    for name, (medium, inputs, text) in _SPECIAL_MEDIA.items():
        entries = _named(_DELTA, maxwell.delta().xreplace(medium))
        formulas.append(Formula(f"delta_{name}", f"Δ row by row, for {text}.", (xi, *inputs), entries))
    coefficients = _named(polynomials.COEFFICIENTS, maxwell.quartic_coefficients())
    return [
        *formulas,
        Formula("quartic_coefficients", "det(q − Δ), below its leading q⁴.", _DELTA, coefficients),
    ]


def _paper_formulas() -> list[Formula]:
    formulas = [
        Formula(
            f"gamma{mode}{'_degenerate' if degenerate else ''}",
            f"E of mode {mode}{', where its pair shares one q' if degenerate else ''}.",
            (xi, q, scalar_mu, *eps),
            _named(E, eigenmodes.gamma(mode, degenerate)),
        )
        for degenerate in (False, True)
        for mode in (1, 2, 3, 4)
    ]
    column = _named("row1 row2 row3 row4", eigenmodes.a_column())
    return [
        *formulas,
        Formula("a_column", "A column of A: Ex, Ey, Hy, −Hx.", (xi, q, scalar_mu, *E), column),
        Formula("coefficients", "r and t from Γ*.", tuple(eigenmodes.GAMMA_STAR), eigenmodes.coefficients()),
    ]


def _polynomial_formulas() -> list[Formula]:
    quartic, depressed = polynomials.COEFFICIENTS, polynomials.DEPRESSED
    return [
        Formula(
            "depressed_quartic",
            "The mean root, and the quartic centred on it.",
            quartic,
            _named("centre b2 b1 b0", polynomials.depressed(quartic)),
        ),
        Formula(
            "resolvent_cubic",
            "The cubic whose roots are the squared sums of two roots of a depressed quartic.",
            depressed,
            _named("c2 c1 c0", polynomials.resolvent()),
        ),
        Formula(
            "depressed_cubic",
            "The mean root, and the cubic centred on it.",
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
            "q times a cubic, plus a constant, modulo the quartic.",
            (*quartic, *polynomials.REMAINDER, polynomials.constant),
            _named("v3 v2 v1 v0", polynomials.horner_step()),
        ),
        Formula(
            "squared_remainder",
            "The square of a cubic, modulo the quartic.",
            (*quartic, *polynomials.REMAINDER),
            _named("v3 v2 v1 v0", polynomials.squared_remainder()),
        ),
        Formula(
            "refined_factors",
            "One Newton step on the two quadratic factors of a quartic.",
            (*quartic, *polynomials.FACTORS),
            _named((f"new_{name}" for name in polynomials.FACTORS), polynomials.refined_factors()),
        ),
    ]


def _subspace_formulas() -> list[Formula]:
    left, right = subspaces.admittance_equation()
    waves, correction = subspaces.decoupled_waves(), subspaces.admittance_correction()
    return [
        Formula(
            "square_rows",
            "The rows of Δ² for Ex and Ey.",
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
                f"Coupling, ratio and cutoff of p and s, for {_SPECIAL_MEDIA[name][2]}.",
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
        Formula("complex_poynting", "E × H*.", tuple(G), _named("s_x s_y s_z", energy.complex_poynting())),
        Formula(
            "cross_flux",
            "The z component of E × H*, with E from Ψ and H from Φ.",
            (*psi, *energy.other_psi),
            {"flux": energy.cross_flux()},
        ),
        Formula("complex_work", "E*·D + H*·B.", (*G, *M), {"work": energy.complex_work()}),
        Formula(
            "sheet_jump",
            "Ψ above a sheet from Ψ below it; σ is the conductivity times the vacuum impedance.",
            (*psi, *sheets.SIGMA),
            _named("above1 above2 above3 above4", sheets.sheet_jump() * psi),
        ),
        Formula(
            "averaging_form",
            "The rearrangement of M in which Δ is linear; it is its own inverse.",
            tuple(M),
            _named(indexed("m", 6, 6), maxwell.averaging_form()),
        ),
        Formula(
            "averaging_form_dielectric",
            "The same of ε alone, for μ = 1 and no ρ.",
            tuple(eps),
            _named(indexed("m", 3, 3), maxwell.averaging_form()[:3, :3].xreplace(NON_MAGNETIC)),
        ),
    ]


def _source_formulas() -> list[Formula]:
    return [
        Formula(
            "source_term",
            "What a polarisation adds to Δ Ψ.",
            (xi, *sources.POLARISATION, *M),
            _named("s1 s2 s3 s4", sources.source_term()),
        ),
        Formula(
            "driven_normal_fields",
            "What it adds to Ez and Hz.",
            (*sources.POLARISATION, *M),
            _named("e_z h_z", sources.driven_normal_fields()),
        ),
        Formula(
            "polarisation_of_xi",
            "The polarisation that stands for a unit change of ξ.",
            tuple(G),
            _named(sources.POLARISATION, sources.polarisation_of_xi()),
        ),
        Formula(
            "reciprocity_form",
            "What stays constant between a field Ψ and a field Φ of the adjoint stack.",
            (*psi, *energy.other_psi),
            {"form": sources.reciprocity_form()},
        ),
    ]


def modules() -> dict[str, tuple[str, list[Formula]]]:
    """Module name to its summary and formulas."""
    return {
        "delta": ("Berreman's matrix and its quartic.", _delta_formulas()),
        "paper": ("The eigenvector route of Passler and Paarmann.", _paper_formulas()),
        "polynomials": ("Splitting the quartic into two quadratic factors.", _polynomial_formulas()),
        "subspaces": ("Pairs of modes as subspaces.", _subspace_formulas()),
        "fields": ("Field components, energy and boundary conditions.", _field_formulas()),
        "sources": ("Sources in a layer, for derivatives and wave mixing.", _source_formulas()),
        "materials": ("Material models, for any arithmetic.", material_formulas()),
    }
