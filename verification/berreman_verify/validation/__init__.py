"""Judging the numbers of a user's own job."""

from berreman.moved import forwarder

__getattr__ = forwarder(__name__)
