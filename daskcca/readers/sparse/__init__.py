"""Sparse matrices, in memory or in files, from which any rows and columns can be taken."""
