"""Proofs: balls that hold the true answer, in the ball arithmetic of FLINT."""
