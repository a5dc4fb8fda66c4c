"""The bookkeeping behind convergence studies."""
