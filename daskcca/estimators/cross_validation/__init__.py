"""From a user's folds to each training set's path, its held-out scores and the choice."""
