"""Baseline intensities and hazards."""
