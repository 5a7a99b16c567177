"""One folder per kind of analysis, each exporting its `KIND`."""
