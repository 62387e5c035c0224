"""The work of the tasks that compute a whole Σ: sums of centred products, block by block."""
