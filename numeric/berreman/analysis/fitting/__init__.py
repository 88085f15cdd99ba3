"""From a measurement to the sample."""
