"""A checked sample in the terms of the solvers: sites, bonds, rates and parts."""
