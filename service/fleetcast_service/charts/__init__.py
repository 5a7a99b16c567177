"""Charts of fleets and results, as Vega-Lite specs that hold their own data."""
