"""Factorisations, orderings, Krylov methods and propagators. There is no physics here."""
