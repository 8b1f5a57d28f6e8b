"""Population beside gwpopulation's densities and popstock's Omega_gw, and the time that it takes.

The two are installed from PyPI into an environment of their own in FOLDER, unless it holds one.
"""

import argparse
import json
import subprocess
import sys
import time
import venv
from pathlib import Path

import numpy as np

FREQUENCIES = [2, 10, 25, 100, 300, 600, 1000]
MASSES, REDSHIFTS = [6, 7.5, 10, 20, 33, 50, 85], [0.01, 0.2, 1, 2, 5, 9.5]
RATIOS, SHARES = np.linspace(0.001, 1, 4000), [0.05, 0.5, 0.95]
# Our names, theirs, and the values for each of two populations.
PARAMETERS = [
    ("mass_slope", "alpha", 3.49, 2.0),
    ("mass_ratio_slope", "beta", 1.14, -0.5),
    ("min_mass", "mmin", 4.91, 4.0),
    ("max_mass", "mmax", 88.4, 95.0),
    ("smoothing", "delta_m", 5.06, 3.0),
    ("peak_fraction", "lam", 0.038, 0.2),
    ("peak_mass", "mpp", 33.2, 45.0),
    ("peak_width", "sigpp", 4.31, 6.0),
    ("local_rate", "rate", 17.3, 30.0),
    ("redshift_slope", "gamma", 2.7, 1.5),
    ("redshift_turnover", "kappa", 5.6, 4.0),
    ("peak_redshift", "z_peak", 1.9, 3.0),
]
CASES = {"default": 2, "another": 3}
# Their universe is Planck 2015's, without radiation or neutrinos.
PLANCK_2015 = {"hubble_constant": 67.74, "matter_density": 0.3075}
N_GROUPS, GROUP_SIZE = 4, 4096


def theirs():
    """Run in the other environment. Each group of sources is a scrambled Sobol sequence."""
    from astropy.cosmology import FlatLambdaCDM
    from gwpopulation.models.mass import SinglePeakSmoothedMassDistribution
    from gwpopulation.models.redshift import MadauDickinsonRedshift
    from popstock.PopulationOmegaGW import PopulationOmegaGW
    from scipy.stats import qmc

    cases = {case: {row[1]: row[at] for row in PARAMETERS} for case, at in CASES.items()}
    masses = SinglePeakSmoothedMassDistribution(normalization_shape=(2000, 2000), cache=False)
    redshifts, found = MadauDickinsonRedshift(z_max=10), {case: {"omega": []} for case in cases}
    for group in range(N_GROUPS):
        unit = qmc.Sobol(4, seed=group).random(GROUP_SIZE).T
        mass, z = 4 * 24 ** unit[0], 11 ** unit[2] - 1
        sources = {
            "mass_1_source": mass,
            "mass_ratio": 4 / mass + (1 - 4 / mass) * unit[1],
            "redshift": z,
            "luminosity_distance": FlatLambdaCDM(*PLANCK_2015.values())
            .luminosity_distance(z)
            .value,
            "theta_jn": np.arccos(unit[3]),
            "pdraw": 1 / (np.log(24) * (mass - 4) * np.log(11) * (1 + z)),
        }
        models = {"mass_model": masses, "redshift_model": redshifts}
        background = PopulationOmegaGW(models, frequency_array=np.array(FREQUENCIES))
        background.set_proposal_samples(sources)
        background.calculate_wave_energies(1, 4096, "IMRPhenomXAS", 25, 1, multiprocess=False)
        for case, values in cases.items():
            background.calculate_omega_gw(Lambda=values)
            found[case]["omega"].append(background.omega_gw.tolist())
    for case, values in cases.items():
        shape = {name: values[name] for name in masses.variable_names}
        grid = np.meshgrid(MASSES, RATIOS, indexing="ij")
        density = masses({"mass_1": grid[0].ravel(), "mass_ratio": grid[1].ravel()}, **shape)
        density = density.reshape(len(MASSES), -1) * (RATIOS[1] - RATIOS[0])
        below = np.cumsum(density, axis=1) - density / 2 - density[:, :1] / 2
        count = redshifts.normalisation(values) / 1e9 * values["rate"]
        share = redshifts({"redshift": np.array(REDSHIFTS)}, **values)
        found[case] |= {
            "mergers_per_year": float(count),
            "redshift_density": (count * share).tolist(),
            "mass_density": below[:, -1].tolist(),
            "mass_ratio_quantile": [np.interp(SHARES, b / b[-1], RATIOS).tolist() for b in below],
        }
    print("\n" + json.dumps(found))


def time_simulator():
    from skpopcorn import MergerSimulator
    from skpopcorn.physics import Population

    for population, rate in (Population(), 2), (None, 0.2):
        simulator = MergerSimulator(sample_rate=1024, population=population, random_state=0)
        simulator.sample_strain(16, rate=1)
        start = time.process_time()
        simulator.sample_strain(2048, rate=0)
        middle = time.process_time()
        count = len(simulator.sample_strain(2048, rate=rate)[1]["snr"])
        each = (time.process_time() - 2 * middle + start) / count
        print(f"population={population}: {1000 * each:.2f} ms for each of {count} mergers")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    packages = "popstock==0.2.1", "gwpopulation==1.4.0"
    subprocess.run([python, "-m", "pip", "install", "-qq", *packages], check=True)
    run = subprocess.run([python, __file__, "--theirs"], capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr[-3000:])
    found = json.loads(run.stdout.splitlines()[-1])

    from skpopcorn.physics import Population

    for case, at in CASES.items():
        start = time.process_time()
        population = Population(**{row[0]: row[at] for row in PARAMETERS}, **PLANCK_2015)
        omega = population.omega(FREQUENCIES)
        ours = {
            "mergers_per_year": population.mergers_per_year,
            "redshift_density": population.redshift_density(REDSHIFTS),
            "mass_density": population.mass_density(MASSES),
            "mass_ratio_quantile": population.mass_ratio_quantile(np.c_[MASSES], SHARES),
        }
        print(f"\n{case}: first use took {1000 * (time.process_time() - start):.0f} ms")
        for name, values in ours.items():
            worst = np.abs(values / np.array(found[case][name]) - 1).max()
            print(f"{name}: within {worst:.2%} of gwpopulation")
        for f, own, groups in zip(
            FREQUENCIES, omega, np.transpose(found[case]["omega"]), strict=True
        ):
            error = groups.std(ddof=1) / np.sqrt(N_GROUPS) / own
            print(f"{f} Hz: {own:.3g}; popstock over ours {groups.mean() / own:.3f} +- {error:.3f}")
    time_simulator()


if __name__ == "__main__":
    theirs() if sys.argv[1:] == ["--theirs"] else main()
