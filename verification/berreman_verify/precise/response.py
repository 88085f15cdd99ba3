"""r, t, power and fields of a sample, at the context's working precision."""

from itertools import pairwise
from typing import Any

from berreman_verify.precise.algebra import (
    Rows,
    conjugated,
    identity,
    inverse,
    kronecker,
    minus,
    plus,
    product,
    scaled,
    solved,
    transposed,
)
from berreman_verify.precise.half_spaces import HalfSpace, half_space, in_modes, travelled
from berreman_verify.precise.maxwell import equations
from berreman_verify.precise.sample import Sample
from berreman_verify.precise.slabs import Slab, loaded, upside_down

Quantities = dict[str, Rows]


class Response:
    def __init__(self, sample: Sample, starts: dict[Any, Rows]) -> None:
        self.sample, self.ctx, self.starts = sample, sample.ctx, starts
        self.layers = sample.problem.stack.layers
        self.down, self.up = self._waves(sample.incident, "incident")
        self.leaving = half_space(self.ctx, sample.substrate, sample.xi, False, starts, "substrate")

    def _waves(self, material: Rows, key: Any) -> tuple[HalfSpace, HalfSpace]:
        down, up = (
            half_space(self.ctx, material, self.sample.xi, way, self.starts, key) for way in (False, True)
        )
        return down, up

    def _surface(self, down: HalfSpace, up: HalfSpace) -> Slab:
        """From the lead amplitudes of a half-space's waves to a and b at its surface."""
        return Slab(
            scaled(down.reflection, -1),
            minus(identity(2), product(self.ctx, up.reflection, down.reflection)),
            up.reflection,
            identity(2),
        )

    def _top(self, load: Rows) -> tuple[Rows, Rows]:
        """The reflected lead amplitudes, and a at z = 0, for each incoming unit mode."""
        returned, entering = loaded(self.ctx, self._surface(self.down, self.up), load)
        return product(self.ctx, returned, self.down.modes), product(self.ctx, entering, self.down.modes)

    def _incoming_fluxes(self) -> list[Any]:
        """NaN for a mode that carries no power."""
        ctx, index = self.ctx, self.sample.incident_index
        fluxes = self.down.fluxes(ctx, self.down.modes)
        if index is not None:
            return fluxes if abs(self.sample.xi) <= abs(index.real) and index.real else [ctx.nan] * 2
        q = in_modes(ctx, self.down, product(ctx, self.down.q, self.down.modes))
        lit = (share > max(1e-12, abs(q[j][j].imag)) for j, share in enumerate(self._flux_shares(self.down)))
        return [flux if ok else ctx.nan for flux, ok in zip(fluxes, lit, strict=True)]

    def _flux_shares(self, waves: HalfSpace) -> list[Any]:
        """Each unit mode's flux over |Et||Ht|."""
        back = product(self.ctx, waves.reflection, waves.modes)
        electric, magnetic = transposed(plus(waves.modes, back)), transposed(minus(waves.modes, back))
        sizes = (self.ctx.norm(e) * self.ctx.norm(h) for e, h in zip(electric, magnetic, strict=True))
        return [
            flux / size if size else 0
            for flux, size in zip(waves.fluxes(self.ctx, waves.modes), sizes, strict=True)
        ]

    def _coherency(self, matrix: Rows) -> Rows:
        return kronecker(matrix, conjugated(matrix))

    def _powers(self, reflected: Rows, transmitted: Rows) -> Quantities:
        """From the coherency maps onto the lead amplitudes of the outgoing waves."""
        ctx, incoming = self.ctx, self._incoming_fluxes()

        def shares(waves: HalfSpace, coherency: Rows) -> list[Any]:
            row = [[entry for line in transposed(waves.flux_form(ctx)) for entry in line]]
            return [
                flux.real / own
                for flux, own in zip(product(ctx, row, coherency)[0][::3], incoming, strict=True)
            ]

        if self.sample.incident_index is None:
            reflectance = shares(self.up, reflected)
        else:
            between_modes = product(ctx, self._coherency(inverse(self.up.modes)), reflected)
            reflectance = [
                (between_modes[0][j] + between_modes[3][j]).real + 0 * incoming[j // 3] for j in (0, 3)
            ]
        transmittance = shares(self.leaving, transmitted)
        absorptance = [1 - r - t for r, t in zip(reflectance, transmittance, strict=True)]
        return {"reflectance": [reflectance], "transmittance": [transmittance], "absorptance": [absorptance]}

    def coherent(self) -> Quantities:
        ctx, loads, passes = self.ctx, [self.leaving.reflection], []
        for element in reversed(self.layers):
            load, passed = loaded(ctx, self.sample.slab([element]), loads[-1])
            loads.append(load)
            passes.append(passed)
        returned, lead = self._top(loads[-1])
        incoming, fluxes = self._incoming_fluxes(), []
        for load, passed in zip(loads[::-1], [*passes[::-1], identity(2)], strict=True):
            here = HalfSpace(load, [], []).fluxes(ctx, lead)
            fluxes.append([flux / own for flux, own in zip(here, incoming, strict=True)])
            lead = product(ctx, passed, lead)
        return {
            "r": in_modes(ctx, self.up, returned),
            "t": in_modes(ctx, self.leaving, lead),
            "layer_absorptance": minus(fluxes[:-1], fluxes[1:]),
        } | self._powers(self._coherency(returned), self._coherency(lead))

    def _one_pass(self, waves: HalfSpace, depth: Any) -> Rows:
        """Only travelling modes cross an incoherent layer."""
        ctx = self.ctx
        q, shares = in_modes(ctx, waves, product(ctx, waves.q, waves.modes)), self._flux_shares(waves)
        kept = [int(shares[j] > 0.5 or abs(q[j][j].imag) <= 1e-9 * abs(q[j][j].real)) for j in (0, 1)]
        projector = product(ctx, waves.modes, [[kept[0], 0], [0, kept[1]]], inverse(waves.modes))
        return self._coherency(product(ctx, projector, travelled(ctx, waves, depth)))

    def incoherent(self) -> Quantities:
        ctx, sample = self.ctx, self.sample
        thick = sample.problem.survey.incoherent
        waves = [
            (self.down, self.up),
            *(self._waves(sample.material(self.layers[i].medium), i) for i in thick),
        ]
        groups = [
            sample.join(self._surface(*above), sample.slab(self.layers[(start or 0) + 1 : stop]))
            for above, (start, stop) in zip(waves, pairwise([-1, *thick, None]), strict=True)
        ]
        reflected, transmitted = map(self._coherency, loaded(ctx, groups[-1], self.leaving.reflection))
        for group, number, (down, up) in zip(groups[-2::-1], thick[::-1], waves[:0:-1], strict=True):
            r, t, r_up, t_up = map(self._coherency, sample.join(group, upside_down(self._surface(up, down))))
            forward, backward = (
                self._one_pass(way, sample.k0 * sample.extent([self.layers[number]])) for way in (down, up)
            )
            echo = product(ctx, backward, reflected, forward)
            # The trace of loss settles light that is trapped between two total reflections.
            series = minus(identity(4), scaled(product(ctx, r_up, echo), 1 - 1024 * ctx.eps))
            entering = solved(series, t)
            reflected, transmitted = (
                plus(r, product(ctx, t_up, echo, entering)),
                product(ctx, transmitted, forward, entering),
            )
        unit = self._coherency(self.down.modes)
        return self._powers(product(ctx, reflected, unit), product(ctx, transmitted, unit))

    def fields(self, z: Any) -> Quantities:
        ctx, sample = self.ctx, self.sample
        upper, inside, lower = sample.cut(self.layers, max(z, 0))
        load = loaded(ctx, lower, self.leaving.reflection)[0]
        top_load, passed = loaded(ctx, upper, load)
        returned, entering = self._top(top_load)
        if z < 0:
            material = sample.incident
            down = product(ctx, travelled(ctx, self.down, sample.k0 * z), self.down.modes)
            up = product(ctx, travelled(ctx, self.up, -sample.k0 * z), returned)
            amplitudes = plus(down, product(ctx, self.up.reflection, up)) + plus(
                up, product(ctx, self.down.reflection, down)
            )
        else:
            material, lead = inside or sample.substrate, product(ctx, passed, entering)
            if inside is None:
                beyond = z - sample.extent(self.layers)
                lead = product(ctx, travelled(ctx, self.leaving, sample.k0 * beyond), lead)
            amplitudes = lead + product(ctx, load, lead)
        rows = equations(ctx, material, sample.xi).fields(ctx, amplitudes)
        return {"E": rows[:3], "H": rows[3:]}
