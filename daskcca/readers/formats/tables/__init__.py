"""Delimited text, as people and their programs save it."""
