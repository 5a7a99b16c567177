"""From forecasts to decisions: scenarios, spare parts and maintenance intervals."""
