"""Rows of Σ computed from the samples when a search asks for them."""
