"""Inertia-revealing factors, pencils, preconditioners and projections."""
