"""Time pycbc.filter on one thread, with each FFT backend that it finds.

Usage: PYCBC_PYTHON benchmarks/pycbc_filter.py FILE.npz

Run it in an environment of its own, from `pip install pycbc mkl`; FFTW comes from the system, as
Debian's libfftw3-single3 and libfftw3-double3. The file holds `data`, of shape (2, n_samples) and
whitened at 1024 Hz; evenly spaced `frequencies` from 0; and the templates' complex `spectra`, of
shape (n_templates, n_frequencies), whitened too.

The time is for filtering both detectors with every template, thresholding and clustering, in single
precision and memory that is allocated once. Every doubt goes to PyCBC: templates are sorted by
length, each sort gets its fastest length of segment, and neither making the templates, planning the
transforms nor the unused end of the last segment is counted.
"""

import argparse
import logging
import os
import time

os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import pycbc
from pycbc.fft import backend_support
from pycbc.filter import MatchedFilterControl, make_frequency_series, sigmasq
from pycbc.types import FrequencySeries, TimeSeries, zeros

RATE, LOWEST_FREQUENCY, THRESHOLD = 1024, 20, 5.5
SEGMENT_SECONDS = (4, 8, 16, 32, 64, 128, 256)
# Samples after a template's peak, and the lengths that templates are sorted into.
AFTER, LENGTHS = RATE // 4, RATE * 2 ** np.arange(7)
# The share of its energy that a template may have outside its length.
TAIL = 1e-3
# FFTW_MEASURE.
FFTW_MEASURE_LEVEL = 1
TEMPLATES_IN_A_TRY, REPEATS = 16, 3


def sort_templates(frequencies, spectra):
    """Return the templates of each length as samples, ending AFTER samples past their peaks."""
    size, by_length = round(RATE / frequencies[1]), {}
    for spectrum in spectra:
        peak = np.abs(np.fft.ifft(spectrum, size)).argmax()
        taps = np.roll(np.fft.irfft(spectrum, size), -peak - AFTER)
        needed = np.count_nonzero(np.cumsum(taps**2) > TAIL * np.sum(taps**2))
        length = min(LENGTHS[np.searchsorted(LENGTHS, needed)], size)
        by_length.setdefault(length, []).append(taps[-length:] / np.linalg.norm(taps))
    return by_length


def filter_seconds(data, templates, seconds):
    """Return the processor time to filter the data in segments of so many seconds."""
    size, length = seconds * RATE, len(templates[0])
    starts = range(0, data.shape[1], size - length)
    padded = np.pad(data, [(0, 0), (length, size)], mode="wrap").astype(np.float32)

    def transform(samples):
        return make_frequency_series(TimeSeries(samples, 1 / RATE, dtype=np.float32))

    spectra = [transform(np.pad(taps, (0, size - length))) for taps in templates]
    # The data are white, with unit variance.
    psd = FrequencySeries(np.full(size // 2 + 1, 2 / RATE, np.float32), 1 / seconds)
    norms = [sigmasq(each, psd, LOWEST_FREQUENCY) for each in spectra]
    segments = [transform(row[at : at + size]) / psd for row in padded for at in starts]
    for segment in segments:
        segment.analyze = slice(0, size - length)
    template = zeros(size, np.complex64)
    control = MatchedFilterControl(
        LOWEST_FREQUENCY, None, THRESHOLD, size, 1 / seconds, np.complex64, segments, template, True
    )

    def run():
        began = time.process_time()
        for spectrum, norm in zip(spectra, norms, strict=True):
            template.data[: len(spectrum)] = spectrum.data
            for index in range(len(segments)):
                control.matched_filter_and_cluster(index, norm, RATE)
        return time.process_time() - began

    fastest = min(run() for _ in range(REPEATS))
    # Noise gives a squared SNR of 2, which shows that the whole work was done.
    squares = np.abs(control.snr_mem.data[: size - length] * 4 / seconds) ** 2 / norms[-1]
    assert 1 < np.median(squares) / np.log(2) < 4, "The data are not white, with unit variance."
    return fastest * data.shape[1] / (len(starts) * (size - length))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--backend", action="append", choices=["fftw", "mkl", "numpy"])
    arguments = parser.parse_args()
    # PyCBC warns of the numpy backend for each transform.
    logging.disable(logging.WARNING)
    with np.load(arguments.file) as file:
        data, by_length = file["data"], sort_templates(file["frequencies"], file["spectra"])
    counts = ", ".join(f"{len(by_length[n])} of {n / RATE:g} s" for n in sorted(by_length))
    print(f"PyCBC {pycbc.__version__}; {data.shape[1] / RATE:g} s of data; templates: {counts}")
    print("| backend | processor seconds | segments (s) |")
    for backend in arguments.backend or ("fftw", "mkl", "numpy"):
        if backend not in backend_support.get_backend_names():
            print(f"| {backend} | not found | |")
            continue
        backend_support.set_backend([backend])
        if backend == "fftw":
            pycbc.fft.fftw.set_measure_level(FFTW_MEASURE_LEVEL)
        total, chosen = 0.0, []
        for length, templates in sorted(by_length.items()):
            choices = [seconds for seconds in SEGMENT_SECONDS if seconds * RATE >= 2 * length]
            few = templates[:TEMPLATES_IN_A_TRY]
            chosen.append(min(choices, key=lambda seconds: filter_seconds(data, few, seconds)))
            total += filter_seconds(data, templates, chosen[-1])
        print(f"| {backend} | {total:.2f} | {chosen} |", flush=True)


if __name__ == "__main__":
    main()
