"""The gradient of one real loss in every number of a stack at once, for JAX and PyTorch.

The *gradient* g of a complex number x is defined by δloss = Re Σ g δx, with no conjugation. That is JAX's
convention, and the conjugate of PyTorch's. docs/sources.md explains why one more solve gives all of them.
"""
