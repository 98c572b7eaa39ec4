"""The version of optwb."""

__version__ = "0.1.0"
