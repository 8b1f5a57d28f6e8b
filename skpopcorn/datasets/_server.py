"""The connection to GWOSC: retries, downloads, and one message for each way of failing."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
from gwosc.api import DEFAULT_URL, v2
from requests.adapters import HTTPAdapter, Retry

from ._files import WrongFileError

_Result = TypeVar("_Result")
_BUSY = (408, 429, 500, 502, 503, 504)
# Seconds: to connect, between bytes, and before the first retry, which doubles for each later one.
_TIMEOUTS = (10.0, 60.0)
_PAUSE = 0.5
_PIECE_BYTES = 2**16
_RESUME = "Finished files are kept."


class NotFoundError(OSError):
    """The server has nothing at an address."""


class BadReplyError(OSError):
    """The server's answer is not what GWOSC's would be."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            f"The reply is not as GWOSC's should be: {problem}. Check the host, and whether your "
            "network wants a login; or try again later."
        )


class _CutOffError(ConnectionError):
    """A reply began, and did not end. urllib3 retries only what has not begun."""


class Server(requests.Session):
    """A session with one GWOSC host.

    Its errors are none of those that ``gwosc`` retries, so ``n_retries`` alone sets the wait.
    """

    def __init__(self, host: str | None, n_retries: int) -> None:
        super().__init__()
        host = (os.environ.get("GWOSC_SERVER_URL") or DEFAULT_URL) if host is None else host
        if not (isinstance(host, str) and host.startswith(("http://", "https://"))):
            raise ValueError(f"host must begin with https:// or http://; got {host!r}.")
        self.host, self._n_retries = host.rstrip("/"), n_retries
        self._asked: set[str] = set()
        retry = Retry(
            n_retries, backoff_factor=_PAUSE, status_forcelist=_BUSY, raise_on_status=False
        )
        for scheme in "http://", "https://":
            self.mount(scheme, HTTPAdapter(max_retries=retry))

    def get(self, url: Any, *args: Any, **options: Any) -> requests.Response:
        """Return a successful reply, or raise an error that says why there is none."""
        self._asked.add(url)
        try:
            reply = super().get(url, *args, **{**options, "timeout": _TIMEOUTS})
        except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
            raise _cut_off(url) from None
        except (requests.ConnectionError, requests.Timeout) as error:
            raise ConnectionError(
                f"Cannot reach {urlsplit(url).netloc} ({_reason(error)}). Check your connection "
                f"and any proxy, and try again. {_RESUME}"
            ) from error
        except requests.RequestException as error:
            raise BadReplyError(f"{url!r} leads nowhere") from error
        if reply.ok:
            return reply
        reply.close()
        status = f"{url} answers with status {reply.status_code}"
        if reply.status_code in _BUSY:
            raise ConnectionError(f"The server is busy or down: {status}. Try later. {_RESUME}")
        if reply.status_code == 404:
            raise NotFoundError(f"{status}: it is not there. Check the host, or try again later.")
        raise BadReplyError(status)

    def ask(self, query: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """Return the whole answer to one of ``gwosc``'s queries."""

        def attempt() -> Any:
            try:
                answer = query(*args, host=self.host, session=self, **options)
                return answer if isinstance(answer, dict) else list(answer)
            except requests.JSONDecodeError as error:
                raise BadReplyError(f"{self.host} sent something other than JSON") from error
            finally:
                # gwosc would otherwise repeat each answer for as long as the process lives.
                while self._asked:
                    v2.JSON_CACHE.pop(self._asked.pop(), None)

        return self.retrying(attempt)

    def download(self, url: str, path: Path, limit: int, count: Callable[[int], object]) -> None:
        """Write a reply of at most ``limit`` bytes to a file, and ``count`` the bytes so far."""
        with self.get(url, stream=True) as reply, path.open("wb") as file:
            try:
                for piece in reply.iter_content(_PIECE_BYTES):
                    file.write(piece)
                    if file.tell() > limit:
                        raise WrongFileError("it is far longer than its strain would be")
                    count(file.tell())
            except requests.RequestException as error:
                raise _cut_off(url) from error

    def retrying(self, attempt: Callable[[], _Result]) -> _Result:
        """Call a function again, after a pause, if what it received was cut off or wrong."""
        for retry in range(self._n_retries):
            try:
                return attempt()
            except (_CutOffError, WrongFileError):
                time.sleep(min(_PAUSE * 2**retry, 60))
        return attempt()


def _cut_off(url: str) -> _CutOffError:
    return _CutOffError(
        f"The connection was lost part-way through {url}. Check it, and try again. {_RESUME}"
    )


def _reason(error: BaseException) -> str:
    """Return the system's own few words, from under the layers of requests and urllib3."""
    while (cause := error.__cause__ or error.__context__) is not None:
        error = cause
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
