"""Where the names of earlier releases live now, so that their pickles open and their imports work."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old module → new module → the names that went there. "Old:New" is a name that changed on the way.
# A cache that a release pickled by accident becomes `Retired`, and its owner builds it anew.
MOVED = {
    "berreman.analysis.derivatives.block": {"berreman.moved": "VaryingBlock:Retired"},
    "berreman.analysis.derivatives.response": {
        "berreman.analysis.derivatives.slope_quantities": "VaryingCoherent:CoherentWithSlopes "
        "VaryingIncoherent:IncoherentWithSlopes"
    },
    "berreman.analysis.derivatives.variants": {
        "berreman.analysis.derivatives.model_slopes": "Variants:ModelSlopes",
        "berreman.moved": "Variant:Retired VariantSetting:Retired",
    },
    "berreman.analysis.mixing.generated": {
        "berreman.analysis.mixing.output_wave": "Generated GeneratedFields",
        "berreman.analysis.mixing.mix": "mix",
    },
    "berreman.backends": {"berreman.propagation.backends": "Backend"},
    "berreman.bands": {"berreman.analysis.bands": "Band find_bands"},
    "berreman.bloch": {"berreman.analysis.bloch": "bloch_wavevectors"},
    "berreman.block": {"berreman.moved": "Facts:Retired"},
    "berreman.conductivity": {"berreman.media.conductivity": "Graphene"},
    "berreman.coupling": {"berreman.analysis.coupling": "Coupling critical_gap"},
    "berreman.datasets.grids": {"berreman.datasets.chunks": "_pick"},
    "berreman.dispersion": {
        "berreman.media.dispersion": "Cauchy Drude Lorentz OrientedOscillators Sellmeier TOLOProduct TOLOSum"
    },
    "berreman.fields": {"berreman.result.fields": "Fields"},
    "berreman.files.formulas": {"berreman.media.database_formulas": "DatabaseFormula"},
    "berreman.files.measured": {"berreman.media.measured": "Measured"},
    "berreman.grids": {"berreman.datasets.grids": "Job sweep"},
    "berreman.kernel.emission": {"berreman.sources.film_emission": "Change"},
    "berreman.kernel.exact": {"berreman.kernel.structural": "_One _Zero"},
    "berreman.layers": {
        "berreman.layers.graded": "Graded",
        "berreman.layers.homogeneous": "Layer",
        "berreman.layers.repeat": "Repeat",
        "berreman.layers.sheet": "Sheet",
    },
    "berreman.library": {
        "berreman.media.library": "material",
        "berreman.media.catalogue": "MaterialInfo materials",
    },
    "berreman.media": {
        "berreman.media.medium": "Medium",
        "berreman.media.principal": "biaxial isotropic uniaxial",
        "berreman.media.tensors": "Principal",
    },
    "berreman.media.facts": {"berreman.moved": "Facts:Retired"},
    "berreman.mixtures": {
        "berreman.media.mixtures": "bruggeman maxwell_garnett _Bruggeman:Bruggeman "
        "_MaxwellGarnett:MaxwellGarnett"
    },
    "berreman.mode_condition": {
        "berreman.analysis.modes.condition": "Anchor",
        "berreman.analysis.modes.profile": "Match",
    },
    "berreman.modes": {
        "berreman.analysis.modes.branches": "Branch follow_mode",
        "berreman.analysis.modes.finding": "find_mode",
        "berreman.analysis.modes.mode": "Mode",
    },
    "berreman.polarimetry": {"berreman.result.polarimetry": "mueller_matrix stokes_vector"},
    "berreman.problem": {"berreman.propagation.problem": "Problem"},
    "berreman.profiles": {"berreman.layers.profiles": "linear_gradient twisted _Blend:Ramp _Helix:Helix"},
    "berreman.result": {"berreman.result.result": "Result"},
    "berreman.result.solving": {"berreman.solver.solving": "solve"},
    "berreman.solver": {"berreman.solver.solving": "solve"},
    "berreman.solver.block": {"berreman.moved": "Block:Retired"},
    "berreman.solver.coherent": {"berreman.moved": "Lit:Retired"},
    "berreman.solver.problem": {"berreman.propagation.problem": "Problem"},
    "berreman.solver.radiation": {"berreman.moved": "Radiation:Retired"},
    "berreman.stack": {"berreman.layers.stack": "Stack"},
    "berreman.tabulated": {"berreman.media.tabulated": "Tabulated"},
    "berreman.values": {"berreman.media.values": "Value"},
    "berreman_verify.answers": {
        "berreman_verify.suite.answers": "LawViolation Unsupported numba_solver numpy_solver supports "
        "transfer_solver"
    },
    "berreman_verify.auditing": {"berreman_verify.paper.auditing": "Audit Finding audit"},
    "berreman_verify.paper": {"berreman_verify.paper.algorithm": "PaperResult solve_paper"},
    "berreman_verify.suite": {
        "berreman_verify.suite.card": "Row Scorecard",
        "berreman_verify.suite.scorecard": "check_hard_case check_law check_solver",
    },
    "berreman_verify.validation": {
        "berreman_verify.validation.report": "Report",
        "berreman_verify.validation.validating": "validate",
    },
}


class Retired:
    """Takes the place of an object whose class is gone. It only holds that object's attributes."""


def new_places(old_module: str) -> dict[str, tuple[str, str]]:
    """For each name that an old module had: the module that holds it now, and its name there."""
    places = {}
    for new_module, names in MOVED[old_module].items():
        for entry in names.split():
            old_name, _, new_name = entry.partition(":")
            places[old_name] = (new_module, new_name or old_name)
    return places


def forwarder(old_module: str) -> Callable[[str], object]:
    """The `__getattr__` of an old module, or of the package that has taken its name."""

    def find(name: str) -> object:
        places = new_places(old_module)
        if name not in places:
            raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
        new_module, new_name = places[name]
        return getattr(importlib.import_module(new_module), new_name)

    return find


class _OldModules:
    """Makes an empty module that forwards. Python asks it last, so only for modules that are gone."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, "__getattr__", forwarder(module.__name__))  # noqa: B010


def answer_for_old_modules() -> None:
    """Let the modules in `MOVED` be imported by their old names."""
    sys.meta_path.append(_OldModules())
