"""What is built on solving: modes, Bloch waves, bands and critical coupling."""
