"""Figures, as Display classes in scikit-learn's manner."""

__all__ = []
