"""Labelled N-D data to aligned (sample, feature) views, and the way back."""
