"""Users' Dask graphs: which may run inside our tasks, and how the scheduler computes the rest."""
