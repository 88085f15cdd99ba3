"""Dipoles and heat transfer at one point, by a route that shares no step with the solver's."""
