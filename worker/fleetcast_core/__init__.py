"""The statistics: arrays in, frozen results out. All of it is internal, and may change."""

__all__: list[str] = []
