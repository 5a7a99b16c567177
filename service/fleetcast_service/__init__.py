"""HTTP, storage and the command line. Imports neither the worker nor the core."""

__version__ = "0.1.0"
