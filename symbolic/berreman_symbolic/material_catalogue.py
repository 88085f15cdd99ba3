"""The material models as generated functions of the solver. Verification has its own."""

import sympy as sp

from berreman_symbolic import band_edges, dispersion, graphene, mixtures, splines
from berreman_symbolic.printing import Formula

MATERIALS_SUMMARY = (
    "Dispersion models, mixing rules and graphene's conductivity.\n\n`omega` is the frequency of the light, "
    "`to` and `lo` are those of a transverse and a longitudinal resonance, and `gamma` is a damping, all in "
    "one unit. `length` is the vacuum wavelength in µm. In a mixture, `host` and `part` are permittivities, "
    "`fraction` is a share of the volume, and `shape` is the depolarisation factor. For graphene, `photon` "
    "is ħω + iħ/τ, `potential` the chemical potential μ, and `thermal` is kT, all in one unit."
)


def _formula(name: str, summary: str, inputs: str, **outputs: sp.Expr) -> Formula:
    """`inputs` holds the names of the arguments, with spaces between them."""
    return Formula(name, summary, tuple(map(sp.Symbol, inputs.split())), outputs, any_precision=True)


def _plain(name: str, summary: str, inputs: str, **outputs: sp.Expr) -> Formula:
    """The same for a formula that needs only +, −, × and /."""
    return Formula(name, summary, tuple(map(sp.Symbol, inputs.split())), outputs)


def _dispersion_formulas() -> list[Formula]:
    inputs = {
        "tolo_factor": "omega to lo gamma gamma_lo",
        "tolo_term": "omega to lo gamma",
        "lorentz_term": "omega to strength gamma",
        "oscillator_term": "omega to amplitude gamma",
        "lorentz_ev_term": "omega to amplitude gamma",
        "phonon_response": "omega to gamma",
        "urbach_extinction": "omega factor pole damping",
        "drude_term": "omega amplitude gamma",
        "sellmeier_term": "length factor pole",
        "cauchy_index": "length c0 c1 c2",
        "power_term": "length factor exponent",
        "pole_term": "length c0 c1 c2 c3",
        "gas_term": "length factor pole",
        "herzberger_index": "length c0 c1 c2 c3 c4 c5",
        "retro_square": "length c0 c1 c2 c3",
        "exotic_background": "length c0 c1 c2",
        "exotic_line": "length c3 c4 c5",
        "share_between": "place start end",
        "blended": "first last share",
    }
    terms = dispersion.oscillators() | dispersion.fitting_formulas() | dispersion.interpolation()
    x, y, z = dispersion.direction()
    return [
        *(_formula(name, summary, inputs[name], value=value) for name, (summary, value) in terms.items()),
        _formula(
            "direction",
            "The unit vector at a polar angle from z and an azimuth from x.",
            "cos_polar sin_polar cos_azimuth sin_azimuth",
            x=x,
            y=y,
            z=z,
        ),
    ]


def _mixture_formulas() -> list[Formula]:
    top, bottom = mixtures.added_polarisability()
    a, b, c = mixtures.bruggeman_quadratic()
    term = mixtures.bruggeman_term()
    mean, spread_squared = mixtures.bruggeman_discriminant()
    return [
        _formula(
            "added_polarisability",
            "The numerator and denominator of the polarisability upper / lower with one more inclusion.",
            "upper lower host part fraction shape",
            top=top,
            bottom=bottom,
        ),
        _formula(
            "maxwell_garnett_eps",
            "ε from the inclusions' polarisability, upper / lower.",
            "upper lower host shape",
            eps=mixtures.maxwell_garnett(),
        ),
        _formula(
            "bruggeman_term",
            "One part's term of Bruggeman's equation, and its slope in ε.",
            "eps part fraction shape",
            term=term,
            slope=sp.factor(term.diff(mixtures.eps)),
        ),
        _formula(
            "bruggeman_quadratic",
            "a ε² + b ε + c = 0 for two parts; its discriminant is mean² − spread_squared.",
            "host part fraction shape",
            a=a,
            b=b,
            c=c,
            mean=mean,
            spread_squared=spread_squared,
        ),
    ]


def _graphene_formulas() -> list[Formula]:
    return [
        _formula(
            "cold_interband",
            "Graphene's σ over e²/4ħ from all transitions above an energy.",
            "photon energy",
            sigma=graphene.cold_interband(),
        ),
        _formula(
            "interband_density",
            "What the transitions from −energy to energy add to σ over e²/4ħ, for each unit of energy.",
            "photon potential thermal energy",
            sigma=graphene.interband_density(),
        ),
        _formula(
            "drude_weight",
            "The energy that stands for |μ| in the intraband term.",
            "potential thermal",
            weight=graphene.drude_weight(),
        ),
        _formula(
            "intraband",
            "The intraband term of σ over e²/4ħ, where `energy` is the Drude weight.",
            "photon energy",
            sigma=graphene.intraband(),
        ),
    ]


def _edge_formulas() -> list[Formula]:
    lines = {"tauc": "amplitude centre width gap", "cody": "amplitude centre width gap transition"}
    edges = []
    for degree, (model, line) in enumerate(lines.items(), 2):
        edges += [
            _plain(
                f"{model}_weight", "E ε₂ above the gap.", f"energy {line}", value=band_edges.weight(model)
            ),
            _plain(
                f"{model}_fraction",
                "The coefficients of A and P in x ε₂ = 2 Re A(x) / P(x). P has the poles above the axis.",
                line,
                **band_edges.upper_fraction(model),
            ),
            _plain(
                f"edge_integral_{degree}",
                "∫ (U(x) − U(E)) / (x − E) dx of U = A / P, from the moments ∫ xʲ / P dx.",
                band_edges.integral_inputs(degree),
                value=band_edges.edge_integral(degree),
            ),
        ]
    return [
        *edges,
        _formula(
            "gaussian_term",
            "A Gaussian oscillator.",
            "energy amplitude centre width",
            value=band_edges.gaussian(),
        ),
        _formula(
            "faust_henry",
            "χ⁽²⁾ near a phonon, over its electronic part.",
            "first second third c1 c2 c3",
            value=dispersion.faust_henry(),
        ),
    ]


def _spline_formulas() -> list[Formula]:
    return [
        _plain(
            "spline_pieces",
            "The coefficient bᵢₖ of uᵏ in four cubic B-splines, between the knots −1 and 1 of six.",
            "t1 t2 t5 t6",
            **splines.pieces(),
        ),
        _plain(
            "near_moments",
            "∫ uᵏ / (u − w) du from −1 to 1, given the first of them.",
            "w logarithm",
            **splines.near_moments(),
        ),
        _plain(
            "far_moments",
            "The same for |w| > 2, from 1 / w and its eighth power.",
            "inverse eighth",
            **splines.far_moments(),
        ),
    ]


def material_formulas() -> list[Formula]:
    """Every function of the generated module `materials`."""
    return [
        *_dispersion_formulas(),
        *_edge_formulas(),
        *_spline_formulas(),
        *_mixture_formulas(),
        *_graphene_formulas(),
    ]
