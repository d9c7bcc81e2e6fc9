"""Nonlinear programming, with the interfaces of cyipopt and SciPy."""
