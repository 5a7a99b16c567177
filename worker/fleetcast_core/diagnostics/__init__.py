"""How well a fitted model describes its fleet, for any family of the two-kernel contract."""
