"""The trust-region subproblem and its engines."""
