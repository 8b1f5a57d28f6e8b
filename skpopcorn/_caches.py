"""Somewhere to keep caches when neither the install nor the home folder can be written."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def user_folder(variable: str = "XDG_CACHE_HOME", default: str = ".cache") -> Path:
    """Return one of the user's standard folders. It need not exist."""
    folder = os.environ.get(variable) or os.path.expanduser(f"~/{default}")
    # A user whom the system does not know has no home. Nothing can be made under the null device.
    return Path(folder) if os.path.isabs(folder) else Path(os.devnull, default)


def is_writable(folder: str | Path) -> bool:
    """Say whether files can be made in a folder, once it is made. This leaves nothing behind."""
    path = Path(folder).absolute()
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    try:
        with tempfile.TemporaryFile(dir=nearest):
            return True
    except OSError:
        return False


def spare_folder() -> Path:
    """Return a temporary folder that only this user can enter, the same one in each process."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"skpopcorn-{os.getuid()}")
        if not os.path.lexists(folder):
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # numba runs what it finds in its cache, so nobody else may have put anything there.
        is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
        if is_private and stat.S_ISDIR(status.st_mode):
            return folder
    return _folder_until_exit()


def make_room_for_numba() -> None:
    """Give numba a cache folder if it has none, since ``cache=True`` then raises on import."""
    if is_writable(Path(__file__).with_name("__pycache__")):
        return
    config = getattr(sys.modules.get("numba"), "config", None)
    chosen = config.CACHE_DIR if config else os.environ.get("NUMBA_CACHE_DIR")
    own = user_folder(default="Library/Caches" if sys.platform == "darwin" else ".cache") / "numba"
    if (chosen and is_writable(chosen)) or is_writable(own):
        return
    try:
        os.environ["NUMBA_CACHE_DIR"] = str(spare_folder() / "numba")
    except OSError as error:
        raise ImportError(
            "skpopcorn has nowhere to keep its compiled code. Set NUMBA_CACHE_DIR or TMPDIR to a "
            "folder that you can write to."
        ) from error
    if config:
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"]


def make_room_for_matplotlib() -> None:
    """Give matplotlib a folder if it has none, or it warns and lists the fonts at every start."""
    if sys.platform != "linux" or os.environ.get("MPLCONFIGDIR"):
        return
    folders = user_folder(), user_folder("XDG_CONFIG_HOME", ".config")
    if not all(is_writable(folder / "matplotlib") for folder in folders):
        with suppress(OSError):
            os.environ["MPLCONFIGDIR"] = str(spare_folder() / "matplotlib")


@cache
def _folder_until_exit() -> Path:
    folder = tempfile.mkdtemp(prefix="skpopcorn-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
