"""What a user would read from the objects of stored/format1/analyses.pickle.xz, by public names."""

import numpy as np

DEPTHS = np.linspace(-1e-7, 6e-7, 8)
POWERS = ("reflectance", "transmittance", "layer_absorptance", "psi_deg", "mueller_r", "emissivity")
GENERATED = ("reflected", "reflected_intensity", "reflected_flux", "reflected_angle_deg", "wavelength", "xi")


def _of_fits(objects):
    for name in ("psi_deg", "delta_deg"):
        channel = objects["measurement"][name]
        for part in ("values", "errors", "wavelength", "angle_deg"):
            yield f"measurement {name} {part}", getattr(channel, part)
    found = objects["fit"]
    yield "fit values", list(found.values.values())
    yield "fit errors", [found.errors[name] for name in found.names]
    yield "fit figures", [found.chi_squared, found.reduced_chi_squared, found.points, found.converged]
    yield "fit correlation", found.correlation
    yield "fit curves", [curve.model for curve in found.curves]
    yield "fit stack", found.stack.layers[0].medium.permittivity(5e-7)
    yield "parameter", [objects["parameter"].value, objects["parameter"].low, objects["parameter"].high]
    yield "constants", [objects["constants"].n, objects["constants"].k]


def _of_modes(objects):
    for key in ("modes", "mixed modes"):
        modes = objects[key]
        yield f"{key} xi", [mode.xi for mode in modes]
        yield f"{key} outgoing_q", [mode.outgoing_q for mode in modes]
        yield f"{key} group_velocity", modes[0].group_velocity
        yield f"{key} E", modes[-1].fields(DEPTHS).E
    yield "diagram", [branch.xi for branch in objects["diagram"]]


def _of_slopes(objects):
    for key in (key for key in objects if key.endswith("slopes")):
        slopes = objects[key]
        yield f"{key} result", slopes.result.reflectance
        yield f"{key} differenced", len(slopes.differenced)
        for parameter in slopes:
            for name in POWERS if key == "incoherent slopes" else (*POWERS, "r", "t"):
                yield f"{key} {parameter} {name}", getattr(slopes[parameter], name)
    if "slopes" in objects:
        yield "slopes group delay", objects["slopes"].group_delay("r_ss")
        yield "slopes in n alone", objects["slope"].t


def _of_mixing(objects):
    for key in ("harmonic", "difference"):
        for name in GENERATED:
            yield f"{key} {name}", getattr(objects[key], name)
        yield f"{key} E", objects[key].fields(DEPTHS).E
    yield "harmonic transmitted", objects["harmonic"].transmitted
    yield "harmonic dataset", objects["harmonic"].to_xarray().transmitted_flux.values
    yield "generated fields", objects["generated fields"].H
    yield "beam", objects["beam"].jones
    yield "mixing job", objects["mixing job"].solve().reflected


def _of_results(objects):
    for key in ("result", "incoherent result"):
        for name in POWERS:
            yield f"{key} {name}", getattr(objects[key], name)
    yield "fields", objects["fields"].E
    yield "averaged fields", objects["averaged fields"].absorbed_density
    yield "mode fields", objects["mode fields"].H
    yield "report", objects["report"].ok


def numbers_of(objects):
    readers = (_of_fits, _of_modes, _of_slopes, _of_mixing, _of_results)
    return {name: np.array(values) for read in readers for name, values in read(objects)}
