"""What in the data would make free shuffles wrong.

Shuffles are right if the samples of either view are exchangeable, so each kind of evidence counts
only where both views show it. Among more views, it counts where any pair that a shuffle takes apart
shows it.
"""
