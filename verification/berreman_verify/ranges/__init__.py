"""Proofs over ranges: bounds that hold at every wavelength, angle and thickness of a box.

`region` names the box. `taylor` has the numbers that follow a function over a box, and `setting`, `films`,
`half_spaces` and `quantities` do the optics with them. `search` cuts the box until the bounds are tight.
"""
