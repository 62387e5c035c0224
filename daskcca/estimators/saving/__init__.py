"""A fitted estimator in a store or a pickle, and back again."""
