"""Light in anisotropic layered media, by formulas that are derived from Maxwell's equations.

>>> import berreman as bm
>>> glass = bm.Stack(bm.material("air"), [], bm.isotropic(n=1.5))
>>> print(round(bm.solve(glass, wavelength=633 * bm.nm, angle_deg=0).R_pp, 12))
0.04
"""

import lazy_loader

from berreman.moved import answer_for_old_modules

# __init__.pyi lists the exports. Each is loaded when first used, which keeps `import berreman` light.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
answer_for_old_modules()
