"""The default forecast, `auto`."""
