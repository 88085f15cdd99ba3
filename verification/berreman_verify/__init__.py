"""Is this number right? High precision, proof, the laws of physics, and an audit of the paper."""

import lazy_loader

import berreman  # noqa: F401  (it answers for the modules that have moved)

# __init__.pyi lists the exports. Each is loaded when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
