"""Figures, as Display classes in scikit-learn's manner."""

from ._search import SearchResultDisplay

__all__ = [
    "SearchResultDisplay",
]
