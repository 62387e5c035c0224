"""Whether a result can be trusted: significance and stability."""
