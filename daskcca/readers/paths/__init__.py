"""Local and remote files: where they are, how they begin, and whether they have changed."""
