"""A search of a whole run: candidates, time slides, a p-value and a rate."""

from ._result import SearchResult
from ._search import search_strain

__all__ = ["SearchResult", "search_strain"]
