"""Proven bounds on the exact steady state, and the local orders that narrow them."""
