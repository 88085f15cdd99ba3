"""The counterpart in verification of each kind of layer, and the types of number that they work with.

Every module here is imported, so a new counterpart is found by itself.
"""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
