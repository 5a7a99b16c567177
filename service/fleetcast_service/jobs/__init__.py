"""Jobs. The database owns them; a message only wakes a worker."""
