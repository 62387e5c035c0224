"""What makes a training correlation doubtful, and the words for it."""
