"""`branching.branch` and its bound, compiled by Numba, which is optional."""
