"""
Find GW150914 in raw LIGO strain
================================

Do these 32 seconds from Hanford and Livingston hold bursts that both detectors saw? If so, when,
and how often do such bursts come?

Run it as ``python plot_gw150914_search.py H1_FILE L1_FILE``. Without arguments, it looks for the
files in ``$SKPOPCORN_TEST_DATA/gwosc``. The data are from the Gravitational Wave Open Science
Center (gwosc.org), a service of the LIGO, Virgo and KAGRA collaborations.
"""

# %%
# The data
# --------

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt

from skpopcorn import read_strain, search_strain
from skpopcorn.plotting import SearchResultDisplay

names = ["H-H1_LOSC_4_V2-1126259446-32.hdf5", "L-L1_LOSC_4_V2-1126259446-32.hdf5"]
folder = Path(os.environ.get("SKPOPCORN_TEST_DATA", ".")) / "gwosc"
paths = sys.argv[1:] or [folder / name for name in names]
if not sys.argv[1:] and not all(path.is_file() for path in paths):
    print(
        "This example needs the 32 s, 4096 Hz HDF5 files of GW150914 from https://gwosc.org:",
        *names,
        f"Download them into {folder}, or give their paths as arguments.",
        sep="\n",
    )
    sys.exit(0)

# %%
# Is anything there?
# ------------------
# One call reads the files, whitens them and ranks every eighth of a second. It then does the
# same with Livingston slid in time, where no real signal can line up.

result = search_strain(paths)
print(result.summary())
SearchResultDisplay.from_result(result)

# %%
# The blue line is how many candidates noise gives. One candidate lies far to the right of it, and
# of every time slide. The p-value is about 0.01 only because a hundred slides can show no less;
# more data give more background and smaller p-values.
#
# What does the loudest candidate look like?
# ------------------------------------------
# The search gives its time and the delay between the sites. Livingston is inverted here because
# the two detectors are nearly anti-aligned.

loudest = result.candidates[0]
time, delay = loudest["gps_time"], loudest["delay"]
white = read_strain(paths, start=time - 32, end=time + 32).whiten(band=(35, 300))
white = white.crop(time - 0.2, time + 0.06)
first, second = white.detectors

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(white.times - time, white.data[0], color="#D55E00", label=first)
label = f"{second}, inverted and moved by {-1000 * delay:.0f} ms"
ax.plot(white.times - time - delay, -white.data[1], color="#0072B2", linestyle="--", label=label)
ax.set(xlabel=f"Time from GPS {time:.3f} (s)", ylabel="Whitened strain (standard deviations)")
ax.legend(loc="upper left")
plt.show()

# %%
# Both detectors show the same rising chirp: two black holes merging. The rate in the summary is
# right for these 32 seconds, but they were chosen because they hold a merger, so it is not the
# sky's. For that, search a whole run.
