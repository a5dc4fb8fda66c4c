"""How a request is answered: the table of solvers, and the routes to a tolerance."""
