"""
Bursts or templates? GW151226 both ways
=======================================

GW151226 was a light merger, which spread its SNR over a second. How much does it help to know the
waveform?

Run it as ``python plot_gw151226_templates.py H1_FILE L1_FILE``. Without arguments, it looks for the
files in ``$SKPOPCORN_TEST_DATA/gwosc``. The data are from the Gravitational Wave Open Science
Center (gwosc.org), a service of the LIGO, Virgo and KAGRA collaborations.
"""

# %%
import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt

from skpopcorn import search_strain
from skpopcorn.plotting import SearchResultDisplay

names = ["H-H1_LOSC_4_V2-1135136334-32.hdf5", "L-L1_LOSC_4_V2-1135136334-32.hdf5"]
folder = Path(os.environ.get("SKPOPCORN_TEST_DATA", ".")) / "gwosc"
paths = sys.argv[1:] or [folder / name for name in names]
if not sys.argv[1:] and not all(path.is_file() for path in paths):
    print(
        "This example needs the 32 s, 4096 Hz HDF5 files of GW151226 from https://gwosc.org:",
        *names,
        f"Download them into {folder}, or give their paths as arguments.",
        sep="\n",
    )
    sys.exit(0)

# %%
# One argument chooses the statistic. All else is the same.

_, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained", sharex=True, sharey=True)
for statistic, ax in zip(["burst", "template"], axes, strict=True):
    result = search_strain(paths, statistic=statistic, n_injections=100)
    print(f"statistic={statistic!r}", result.summary(1), "", sep="\n")
    SearchResultDisplay.from_result(result, ax=ax)
    ax.set_title(f"{statistic}\n{ax.get_title()}")
plt.show()

# %%
# Both find it, but the templates gather more of its SNR, and put it much further from the noise.
# The dotted line is higher too: Hanford's chirp is clear enough to count in every slide that keeps
# it. The templates also say what it was:

loudest = result.candidates[0]
mass_1, mass_2 = loudest["mass_1"], loudest["mass_2"]
print(f"SNR {loudest['snr_1']:.1f} in Hanford and {loudest['snr_2']:.1f} in Livingston")
print(f"Masses {mass_1:.1f} and {mass_2:.1f}, effective spin {loudest['spin']:.2f}")
print(f"Chirp mass {(mass_1 * mass_2) ** 0.6 / (mass_1 + mass_2) ** 0.2:.1f}")

# %%
# The published chirp mass, redshifted, is 9.7 solar masses (arXiv:1606.04855). It is the one thing
# that a best template measures well: other pairs of masses and spins fit almost alike.
