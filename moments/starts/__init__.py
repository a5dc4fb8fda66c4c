"""The starts of an evolution: from what a user gives, and from an earlier result."""
