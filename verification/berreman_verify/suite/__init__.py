"""The laws of physics and the hard cases, for any solver."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
