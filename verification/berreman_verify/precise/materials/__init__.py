"""Verification's own account of every material model, written from its definition.

It reads the parameters of a model of `berreman`, and calls none of its formulas. All of it runs both on many
digits and on balls. Every module here is imported, so a new definition is found by itself.
"""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
