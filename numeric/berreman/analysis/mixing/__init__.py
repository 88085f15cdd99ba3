"""Second-harmonic, sum- and difference-frequency generation with undepleted pumps."""
