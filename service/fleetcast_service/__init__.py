"""HTTP, storage and the command line. Imports neither the worker nor the core."""
