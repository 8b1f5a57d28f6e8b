"""Use an installed skpopcorn, with no extras, as a new user would."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import skpopcorn as sp

root = Path(__file__).resolve().parents[1]
assert root not in Path(sp.__file__).parents, "this is the checkout, not an installed copy"

exec(re.search(r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), re.S)[1])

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

bank = sp.physics.TemplateBank.default()
assert bank.spectra([50.0]).any() and bank.weights().min() > 0

try:
    sp.MergerSimulator().sample(1)
except ImportError as error:
    assert "skpopcorn[gw]" in str(error), error
else:
    raise AssertionError("the gw extra is installed")

with tempfile.TemporaryDirectory() as folder:
    h1, l1 = np.random.default_rng(0).normal(size=(2, 32 * 1024))
    np.savez(f"{folder}/strain.npz", H1=h1, L1=l1, sample_rate=1024, gps_start=1e9)
    command = [Path(sys.executable).with_name("skpopcorn"), "search", "strain.npz", "-o", "run"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    assert Path(folder, "run", "candidates.png").stat().st_size > 0
