"""The work of tasks on mostly sparse samples, at a cost that goes with the stored values."""
