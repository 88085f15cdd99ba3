"""The constants of nature, as decimal text that is read with no rounding. The solver has its own copy."""

# These four are exact in the SI: metres per second, joule seconds, coulombs, and joules per kelvin.
SPEED_OF_LIGHT = "299792458"
PLANCK = "6.62607015e-34"
CHARGE = "1.602176634e-19"
BOLTZMANN = "1.380649e-23"
# In ohms, as measured (CODATA 2022). It counts as exact.
VACUUM_IMPEDANCE = "376.730313412"
