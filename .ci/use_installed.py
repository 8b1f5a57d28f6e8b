"""Use an installed skpopcorn as a new user would, on the real files around GW150914."""

import argparse
import json
import os
import re
import runpy
import subprocess
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np

import skpopcorn as sp

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SKPOPCORN_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
FILES = sorted((DATA / "gwosc").glob("*-1126259446-32.hdf5"))
MERGER = 1126259462.42


def networks():
    """The shipped weights and tables are there, and a network trains."""
    X, _ = sp.PopcornSimulator(duty_cycle=0.03, snr=30.0, random_state=0).sample(2, "regression")
    for detector in (
        sp.ResNetDetector.from_pretrained(),
        sp.CNNDetector.from_pretrained("shallow"),
        sp.CNNDetector.from_pretrained("deep"),
    ):
        assert detector.predict(X).tolist() == [1, 1]
    for lowest in 1e-2, 1e-4:
        estimates = sp.DutyCycleRegressor.from_pretrained((lowest, 1)).predict(X)
        np.testing.assert_allclose(estimates, [[-1.5, 30]] * 2, rtol=0.3)
    assert sp.DutyCycleClassifier.from_pretrained().predict(X).tolist() == [2, 2]
    short = X[..., :64]
    assert np.isfinite(sp.DutyCycleRegressor(max_epochs=1).fit(short, [0, 1]).predict(short)).all()

    bank = sp.physics.TemplateBank.default()
    assert bank.spectra([50.0]).any() and bank.weights().min() > 0


def readme():
    """The README's Python, and each of its lines that begins with skpopcorn, run."""
    text = (ROOT / "README.md").read_text("utf-8")
    for path in FILES:
        Path(path.name).symlink_to(path)
    code = re.findall(r"```python\n(.*?)```", text, re.S)
    shell = "".join(re.findall(r"```(?:sh|console)\n(.*?)```", text, re.S))
    lines = re.findall(r"^(?:\$ )?(skpopcorn (?:.*\\\n)*.*)", shell, re.M)
    assert code and lines
    exec("\n".join(code), {})
    for line in lines:
        subprocess.run(line, shell=True, check=True, stdout=subprocess.DEVNULL)


def commands():
    """What is fetched gives GW150914 to both statistics, and an Omega_gw that fits noise."""
    paths = _command("fetch", "GW150914").splitlines()
    for statistic in "burst", "template":
        options = ["--statistic", statistic, "--injections", "40", "--output", f"{statistic}s"]
        result = json.loads(_command("search", *paths, *options, "--json"))
        assert abs(result["candidates"][0]["gps_time"] - MERGER) < 0.1, result["candidates"][0]
        assert Path(f"{statistic}s", "candidates.png").stat().st_size > 0
    options = ["--segment-duration", "4", "--frequency-resolution", "1", "--output", "estimate"]
    result = json.loads(_command("omega", *paths, *options, "--json"))
    assert 1e-5 < result["sigma"] < 1e-4 and abs(result["estimate"]) < 3 * result["sigma"]


def _command(*arguments):
    """Return what a command prints. It must neither load torch nor complain."""
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        ["skpopcorn", *arguments], env=environment, capture_output=True, text=True
    )
    imported = re.findall(r"^import time:.*\| +(\S+)$", done.stderr, re.M)
    said = [
        line
        for line in done.stderr.splitlines()
        if not re.search("^import time:|building the font cache|so the data go to", line)
    ]
    assert done.returncode == 0 and not said, "\n".join(said)
    assert "numpy" in imported and "torch" not in imported
    assert arguments[0] == "fetch" or "requests" not in imported
    return done.stdout


def _serve_gw150914():
    """Point the default host at the tests' stand-in for GWOSC."""
    archive = runpy.run_path(str(ROOT / "tests" / "datasets" / "server.py"))["Archive"]()
    release = archive.add_event("GW150914", MERGER)
    for path in FILES:
        archive.add_files(release, path.name[2:4], 1126259446, 32, content=path.read_bytes())
    os.environ.update(GWOSC_SERVER_URL=archive.url, no_proxy="127.0.0.1")


def _check_read_only():
    for folder in Path(sp.__file__).parent, Path.home():
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        raise AssertionError(f"{folder} can be written to")


def _check_no_extras():
    try:
        sp.MergerSimulator().sample(1)
    except ImportError as error:
        assert "skpopcorn[gw]" in str(error), error
    else:
        raise AssertionError("the gw extra is installed")


def main():
    uses = {use.__name__: use for use in (networks, readme, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("uses", nargs="+", choices=uses)
    parser.add_argument("--read-only", action="store_true", help="nor can the home be written to")
    parser.add_argument("--no-extras", action="store_true", help="the gw extra is absent")
    parser.add_argument("--beside", metavar="MODULE", help="import this first")
    arguments = parser.parse_args()

    assert Path(sp.__file__).parent != ROOT / "skpopcorn", "this is the checkout, not an install"
    assert len(FILES) == 2, f"no real strain in {DATA}; set SKPOPCORN_TEST_DATA"
    if arguments.beside:
        import_module(arguments.beside)
    if arguments.read_only:
        _check_read_only()
    if arguments.no_extras:
        _check_no_extras()
    _serve_gw150914()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if not arguments.read_only:
            os.environ["SKPOPCORN_DATA"] = folder
        for name in arguments.uses:
            uses[name]()


if __name__ == "__main__":
    main()
