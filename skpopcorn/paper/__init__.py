"""Reproduce the paper: ``python -m skpopcorn.paper``."""

__all__: list[str] = []
