"""Labelled results: paths as Datasets, fitted models, their scores, tables and summaries."""
