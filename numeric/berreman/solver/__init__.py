"""`solve`: it checks a problem, shares its blocks among threads, and returns the `Result`."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
