"""Covariance, its fit and the solvers. Nothing here knows of the sun.

Read `network` and `covariance` for the model, `system` for its equations, and `posterior` for its
fit. `patches.solver_for` then chooses among the solvers. Lengths are in km, and variances in the
square of the values' unit unless they are said to be "over the sill".

A *row* is one source's values at one station. A *column* is one of the things that are kriged
together, such as a month. A *drift* is a covariate with a linear effect.
"""
