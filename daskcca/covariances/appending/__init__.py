"""Adds a batch of samples to a stored Σ, without the samples that it holds already."""
