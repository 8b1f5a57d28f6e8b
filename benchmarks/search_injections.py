"""The share of mergers, added to real LIGO noise, that each statistic finds.

Usage: python benchmarks/search_injections.py DATA, where DATA holds stretches/. Needs the gw extra.

The real mergers are cut out. Added ones fill space above a network SNR of 5.5, and both statistics
see the same. Each threshold is one false alarm an hour, in slides of the stretches without them.
"""

import argparse
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from search_real import read_stretches, without_mergers

from skpopcorn import MergerSimulator, search_strain

STATISTICS = ("burst", "template")
MERGERS_A_SECOND, FOUND_WITHIN = 0.1, 0.2


def threshold(strains, statistic):
    result = search_strain(strains, statistic=statistic, n_slides=300, n_injections=1)
    levels, expected = result.background["statistic"], result.background["inclusive_expected"]
    return levels[np.argmax(expected <= result.livetime / 3600)]


def one_round(strains, seed):
    """Return a row of statistics for each merger in the time searched."""
    simulator = MergerSimulator(snr=5.5, random_state=seed)
    added, tables = zip(*(simulator.inject(s, rate=MERGERS_A_SECOND) for s in strains), strict=True)
    times, columns = np.concatenate([table["gps_time"] for table in tables])[:, None], []
    for statistic in STATISTICS:
        result = search_strain(list(added), statistic=statistic, n_slides=1, n_injections=1)
        near = np.abs(result.candidates["gps_time"] - times) <= FOUND_WITHIN
        columns.append(np.where(near, result.candidates["statistic"], -np.inf).max(axis=1))
    starts, ends = result.intervals.T
    return np.column_stack(columns)[((times > starts) & (times < ends)).any(axis=1)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=24)
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    cut = without_mergers(*read_stretches(options.data)[1:])
    levels = [threshold(cut, statistic) for statistic in STATISTICS]
    rounds = (delayed(one_round)(cut, options.seed + number) for number in range(options.rounds))
    found = np.vstack(Parallel(options.jobs)(rounds)) >= levels
    for statistic, level, each in zip(STATISTICS, levels, found.T, strict=True):
        error = each.std() / np.sqrt(len(each))
        print(f"| {statistic} | {level:.2f} | {each.mean():.3f} ± {error:.3f} of {len(each)} |")
    ratio = found[:, 1].sum() / found[:, 0].sum()
    error = np.linalg.norm(found[:, 1] - ratio * found[:, 0]) / found[:, 0].sum()
    print(f"Templates find {ratio:.3f} ± {error:.3f} times as many")
