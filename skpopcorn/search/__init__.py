"""A search of a whole run: candidates, time slides, a p-value and a rate."""

from ._overview import search_overview
from ._result import SearchResult
from ._search import search_strain
from ._summary import list_problems

__all__ = ["SearchResult", "search_strain"]
