"""How the core tells its caller that something is off."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning. The message gives the cause and what to do; the code is stable."""

    code: str
    message: str


class Unsuitable(ValueError):
    """The data cannot answer the request. The message gives the cause and what to do."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


def name_some(names: Sequence[str], most: int = 5) -> str:
    """`'a', 'b' and 3 more`, for messages."""
    shown = ", ".join(repr(name) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def rounded(value: float) -> str:
    """To three digits, for messages: 51,200 and not 5.12e+04."""
    return f"{float(f'{value:.3g}'):,.12g}"
