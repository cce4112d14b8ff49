"""How long work says where it is."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with the stage, and the share of it that is done where that is known."""


def silent(stage: str, done: float | None) -> None:
    """Show nothing."""
