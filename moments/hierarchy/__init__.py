"""The truncated hierarchy: from the stencils of `symbolic` to a solution."""
