"""The paper's algorithm at any precision, and the audit of its printed formulas."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
