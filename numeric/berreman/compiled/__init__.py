"""The Numba backend. It traces the kernel's operations into vector instructions; it holds no physics.

To trace a function is to call it once on stand-ins for numbers, whose arithmetic writes LLVM instructions
instead of computing. `lanes` has those stand-ins, `split_complex` their operators, and `elementary` their
functions. `tracing` traces each step of a solve, `loop` wraps the steps in a loop that Numba compiles, and
`engine` feeds that loop. `fusing` compiles single functions.
"""
