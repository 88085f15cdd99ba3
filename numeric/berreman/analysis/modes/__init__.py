"""Guided, surface and leaky modes, as complex ξ at real frequency. docs/modes.md explains the method."""
