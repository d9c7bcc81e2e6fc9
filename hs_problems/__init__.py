"""The Hock-Schittkowski problems."""
