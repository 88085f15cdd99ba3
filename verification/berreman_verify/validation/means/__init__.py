"""Checks of results that are means over a spread, or over the phases in an incoherent plate of wave mixing.

A mean takes thousands of rays, too many for the precise path. So it is found anew with verification's own
rays, weights and definitions, each ray solved in double precision; and a few rays are recomputed precisely.
"""
