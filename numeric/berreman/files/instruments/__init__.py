"""The files of ellipsometers and spectrometers."""
