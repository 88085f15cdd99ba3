"""The solver as one C99 file. It is printed from the kernel's own functions, and holds no physics.

To trace a function is to call it once on stand-ins for numbers, which record their arithmetic. `expressions`
has those stand-ins, and `functions` prints what they recorded as a C function. `fast_steps` and `slow_steps`
list the kernel functions that are traced. `templates/` holds the C that is written by hand: the interface,
arithmetic of 32 digits, the loops that choose and call the steps, and wrappers for other languages. `source`
puts the file together.
"""
