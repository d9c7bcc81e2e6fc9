"""The version of allshift."""

__version__ = "0.1.0"
