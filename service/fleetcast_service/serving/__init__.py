"""Runs the API, alone or with a broker and a worker beside it."""
