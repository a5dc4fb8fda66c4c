"""Sheets: real samples in SI units, by harmonics on triangles and by trajectories."""
