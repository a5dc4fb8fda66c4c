"""The solvers of the truncated equations, and what each costs."""
