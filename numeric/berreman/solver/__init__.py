"""A checked problem, cut into blocks of points and turned into kernel steps."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
