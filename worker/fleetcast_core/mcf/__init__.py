"""The mean cumulative function: what a fleet has done so far, with no model assumed."""
