"""The scikit-learn estimators, their cross-validation, and their saved and pickled forms."""
