"""Search real LIGO stretches as they are, with L1 shifted, and with their mergers cut out.

Usage: python benchmarks/search_real.py DATA, where DATA holds gwosc/ and stretches/.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.stats import kstest

from skpopcorn import Strain, read_strain, search_strain

SHIFTS = (-7, -5, -3, -2, 2, 3, 5, 7)
# A whitened sample this many standard deviations high, in one detector, marks a glitch.
GLITCH_SIGMA = 6


def search(strains):
    return search_strain(strains, n_injections=1)


def shifted(strain, seconds):
    """Return the strain with L1 moved in time, keeping the part that both still cover."""
    step = round(abs(seconds) * strain.sample_rate)
    early, late = strain.data[:, :-step], strain.data[:, step:]
    data = [late[0], early[1]] if seconds > 0 else [early[0], late[1]]
    return Strain(data, strain.sample_rate, strain.gps_start + max(seconds, 0))


def report_uniformity(name, p_values):
    p_values = np.array(p_values)
    print(
        f"{name}: {len(p_values)} p-values, mean {p_values.mean():.2f}, {(p_values <= 0.1).sum()} "
        f"at or below 0.1, least {p_values.min():.3f}; Kolmogorov-Smirnov p = "
        f"{kstest(p_values, 'uniform').pvalue:.2f}"
    )


def main(folder):
    print(search_strain(folder / "gwosc" / "*1126259446*.hdf5").summary(1), end="\n\n")
    with (folder / "stretches" / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    strains = [read_strain(folder / "stretches" / row["file"]) for row in rows]
    mergers = [float(row["merger_gps"] or "nan") for row in rows]

    print("| stretch | loudest, less merger (s) | statistic | next | p |")
    for row, strain, merger in zip(rows, strains, mergers, strict=True):
        result = search(strain)
        statistics = [f"{value:.1f}" for value in result.candidates["statistic"]] + ["none"]
        print(
            f"| {row['file'][:-4]} | {result.candidates['gps_time'][0] - merger:+.2f} | "
            f"{statistics[0]} | {statistics[1]} | {result.p_value:.3f} |"
        )
    print("", search_strain(strains).summary(0), "", sep="\n")

    cut = [
        strain if np.isnan(merger) else strain.mask(merger - 1.5, merger + 0.5)
        for strain, merger in zip(strains, mergers, strict=True)
    ]
    results = [search(strain) for strain in cut]
    report_uniformity("Mergers cut out, each stretch", [result.p_value for result in results])
    print(f"Mergers cut out, all together: p = {search(cut).p_value:.2f}")
    for row, strain, result in zip(rows, cut, results, strict=True):
        white = strain.whiten()
        peaks = np.nan_to_num(np.abs(white.data)).max(axis=0)
        if peaks.max() > GLITCH_SIGMA:
            distance = result.candidates["gps_time"][0] - white.times[peaks.argmax()]
            print(f"  {row['file']}: {peaks.max():.0f} sigma glitch, {distance:+.1f} s to loudest")

    runs = [[shifted(strain, seconds) for strain in strains] for seconds in SHIFTS]
    report_uniformity("L1 shifted, each stretch", [search(s).p_value for run in runs for s in run])
    together = [search(run).p_value for run in runs]
    report_uniformity("L1 shifted, all together", together)
    print(np.round(together, 3))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
