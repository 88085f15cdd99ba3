"""Exact derivatives of a result in the parameters of a model."""
