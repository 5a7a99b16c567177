"""One module per kind of analysis, named as its folder in the service, with a `handle`."""
