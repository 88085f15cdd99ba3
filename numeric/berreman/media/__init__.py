"""What a medium is: tensors, orientation, dispersion, mixtures and the library."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
