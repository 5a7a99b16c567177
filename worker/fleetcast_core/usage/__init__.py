"""How a column of readings goes on into the future."""
