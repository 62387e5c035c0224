"""Branch and bound, which proves that no subset of the variables beats a threshold."""
