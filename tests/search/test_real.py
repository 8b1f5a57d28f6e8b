import csv

import numpy as np
import pytest

from skpopcorn import Strain, read_strain, search_strain

both = pytest.mark.parametrize("statistic", ["burst", "template"])


@pytest.fixture(scope="module")
def stretches(data_dir):
    with (data_dir / "stretches" / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {
        row["file"]: (read_strain(data_dir / "stretches" / row["file"]), row["merger_gps"])
        for row in rows
    }


@both
def test_gw150914_is_louder_than_every_slide(data_dir, statistic):
    result = search_strain(
        data_dir / "gwosc" / "*1126259446*.hdf5", statistic=statistic, n_injections=50
    )
    loudest = result.candidates[0]
    assert loudest["gps_time"] == pytest.approx(1126259462.42, abs=0.1)
    assert loudest["statistic"] > result.background["statistic"].max() + 5
    assert loudest["delay"] == pytest.approx(-0.007, abs=0.002)
    assert result.p_value < 0.01
    assert result.rate_interval(0.9)[0] > 0
    assert result.merger_rate_interval(0.9)[0] > 0 and not result.unscaled


@both
def test_real_mergers_are_the_loudest_in_their_stretches_and_significant_together(
    stretches, statistic
):
    result = search_strain(
        [strain for strain, _ in stretches.values()], statistic=statistic, n_injections=1
    )
    times, n_found = result.candidates["gps_time"], 0
    for strain, merger in stretches.values():
        loudest = times[(times > strain.gps_start) & (times < strain.gps_end)][0]
        n_found += abs(loudest - float(merger or "nan")) < 0.25
    assert n_found == 13
    assert result.p_value < 0.01


@both
def test_shifting_one_detector_removes_the_evidence(stretches, statistic):
    shifted = []
    for strain, _ in stretches.values():
        step = round(3 * strain.sample_rate)
        data = [strain.data[0, step:], strain.data[1, :-step]]
        shifted.append(Strain(data, strain.sample_rate, strain.gps_start))
    assert search_strain(shifted, statistic=statistic, n_slides=20, n_injections=1).p_value > 0.05


@pytest.mark.parametrize("name", ["GW170814", "GW190514_065416", "GW191204_171526"])
def test_neither_a_real_glitch_nor_its_echo_is_a_candidate(stretches, name):
    strain, merger = stretches[f"{name}.npz"]
    strain = strain.mask(float(merger) - 1.5, float(merger) + 0.5)
    white = strain.whiten()
    glitch = white.times[np.nan_to_num(np.abs(white.data)).max(axis=0).argmax()]
    after = search_strain(strain, n_slides=1, n_injections=1).candidates["gps_time"] - glitch
    assert not ((after > -1) & (after < 3)).any()


@pytest.mark.parametrize("name", ["GW190513_205428", "GW190514_065416"])
def test_an_inspiral_that_crosses_scattered_light_is_no_merger(stretches, name):
    strain, _ = stretches[f"{name}.npz"]
    result = search_strain(strain, statistic="template", n_slides=1, n_injections=1)
    assert result.candidates["statistic"][1:].max(initial=0) < 6
