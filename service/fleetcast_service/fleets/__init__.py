"""Fleets and their immutable revisions."""
