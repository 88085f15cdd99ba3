"""Point dipoles in a stack, and heat across a gap: sums over all in-plane wave vectors."""
