"""The command line as a process: the ``skpopcorn`` script, and ``python -m skpopcorn``."""

import ctypes
import gc
import platform
import sys

from ._caches import make_room_for_matplotlib
from .cli import main

# glibc's M_ARENA_MAX, M_MMAP_MAX and M_TRIM_THRESHOLD: one heap, which keeps up to 1 GB when freed.
_KEEP_FREED_MEMORY = {-8: 1, -4: 0, -1: 2**30}


def run() -> int:
    """Tune the process for a long run, as a library must not do to its caller, and call `main`."""
    # Imports make many objects and no garbage, and would spend much time looking for it.
    gc.set_threshold(20_000)
    # A thread that is back from compiled code would otherwise wait 5 ms for one that is in Python.
    sys.setswitchinterval(5e-4)
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        # Each block would otherwise give its arrays back, and the kernel clear new ones.
        for setting, value in _KEEP_FREED_MEMORY.items():
            ctypes.CDLL(None).mallopt(setting, value)
    make_room_for_matplotlib()
    return main()


if __name__ == "__main__":
    sys.exit(run())
