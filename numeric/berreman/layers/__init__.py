"""`Stack`, and one module for each kind of layer. `element` holds the interface that they share."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
