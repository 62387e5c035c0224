"""How a job is cut into tasks that fit the workers' memory. Arithmetic on shapes only."""
