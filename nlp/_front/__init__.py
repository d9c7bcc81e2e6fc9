"""What lies between a caller and a method: checks, derivatives, dispatch, the log and the result."""
