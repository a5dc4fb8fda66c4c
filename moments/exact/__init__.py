"""Solutions of the master equation itself, independent of the derived hierarchy."""
