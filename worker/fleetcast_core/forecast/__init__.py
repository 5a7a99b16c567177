"""Simulated futures, and what they add up to."""
