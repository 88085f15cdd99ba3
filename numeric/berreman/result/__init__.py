"""`solve` and its `Result`: the table of quantities, power, fields and polarimetry."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
