"""Open data, downloaded once and kept in a cache folder."""

from ._fetch import fetch_gwosc

__all__ = ["fetch_gwosc"]
