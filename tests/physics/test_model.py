import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from skpopcorn.physics import merger_spectra, time_to_peak, typical_asd

F = np.arange(4097) / 8
SUN = 4.925490947641267e-06
MERGERS = [
    [36, 29, 0, 0],
    [7, 7, 0.9, -0.5],
    [150, 7, -0.9, 0.3],
    [140, 4.4, 0.95, 0],
    [9, 40, 0.7, -0.2],
    [150, 150, 1, 1],
    [300, 280, -1, -1],
    # Below the table's lowest frequency.
    [0.3, 0.3, 0, 0],
]


def lal_spectrum(row, frequencies):
    lal, lalsimulation = map(pytest.importorskip, ("lal", "lalsimulation"))
    masses = np.multiply(row[:2], lal.MSUN_SI)
    plus, _ = lalsimulation.SimInspiralChooseFDWaveform(
        *(*masses, 0, 0, row[2], 0, 0, row[3], 1e6 * lal.PC_SI, 0, 0, 0, 0, 0),
        *(frequencies[1], 15.0, frequencies[-1], 20.0, None, lalsimulation.IMRPhenomXAS),
    )
    return plus.data.data[: len(frequencies)]


@pytest.mark.parametrize("row", MERGERS, ids=str)
def test_the_model_is_lalsuites_in_shape_and_size(row):
    gain = (F >= 20) * (F < 512) / typical_asd(F)
    ours, theirs = merger_spectra([row], F)[0] * gain, lal_spectrum(row, F) * gain
    overlap = np.abs(fft.ifft(ours * theirs.conj(), 2**17, norm="forward")).max()
    assert overlap / np.linalg.norm(ours) / np.linalg.norm(theirs) > 0.999
    assert np.linalg.norm(ours) / np.linalg.norm(theirs) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("row", [[30, 30, 0, 0], [45, 15, 0.9, 0.5], [55, 5, -0.5, 0]], ids=str)
def test_the_chirp_comes_first_and_peaks_at_time_0(row):
    f = np.arange(2**16) / 64
    envelope = np.abs(fft.ifft(merger_spectra([row], f)[0] * np.clip((f - 10) / 10, 0, 1), 2**18))
    times = fft.fftfreq(2**18, f[1])
    assert abs(times[envelope.argmax()]) < 1e-3
    assert envelope[times > 0.05].max() < 1e-2 * envelope.max()


def test_the_inspiral_is_newtonian_and_the_end_is_smooth():
    chirp = 2**-0.2 * SUN
    newtonian = 5 / 256 * chirp ** (-5 / 3) * (np.pi * 5) ** (-8 / 3)
    assert time_to_peak([[1, 1]], 5)[0] == pytest.approx(newtonian, rel=0.01)
    assert time_to_peak([[300, 300]], 400)[0] == 0
    size = np.abs(merger_spectra([[150, 150]], F)[0])
    assert size[0] == 0 and not size[F > 200].any()
    assert size[size > 0][-1] < 1e-6 * size[F == 60]


def test_waveforms_scale_with_the_total_mass():
    light = merger_spectra([[12, 8, 0.3, -0.2]], 5 * F[100:])
    assert_allclose(merger_spectra([[60, 40, 0.3, -0.2]], F[100:]), 25 * light, atol=1e-29)


def test_columns_may_be_left_out_and_masses_come_in_any_order():
    assert np.array_equal(merger_spectra([[9, 30]], F), merger_spectra([[30, 9, 0, 0]], F))
    assert np.array_equal(merger_spectra([[9, 30, 0.5]], F), merger_spectra([[30, 9, 0.5, 0.5]], F))
    assert merger_spectra(np.empty((0, 4)), F).shape == (0, len(F))


@pytest.mark.parametrize(
    ("parameters", "frequencies", "message"),
    [
        ([30, 30, 0, 0], F, "For one merger"),
        ([[30, 30], [100, 1.4]], F, r"Row 1 .* beyond 1:32"),
        ([[30, 30, 1.2]], F, "spin outside"),
        ([[30, 0]], F, "mass of 0 or less"),
        ([[6e31, 6e31]], F, "solar masses"),
        ([[30, np.nan]], F, "not finite"),
        ([["a", "b"]], F, "real numbers"),
        ([[30, 30]], [-1.0], "none below 0"),
        ([[30, 30]], [[20.0]], "1-D"),
    ],
)
def test_bad_input_is_named(parameters, frequencies, message):
    with pytest.raises(ValueError, match=message):
        merger_spectra(parameters, frequencies)
