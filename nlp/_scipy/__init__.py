"""Problems in the form that SciPy takes."""
