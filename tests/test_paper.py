import numpy as np

from skpopcorn.paper.__main__ import main
from skpopcorn.paper._experiments import Experiments


def test_the_paper_command_writes_everything_and_resumes(tmp_path, capsys):
    command = ["--quick", "--segments", "20", "--output", str(tmp_path)]
    assert main(command) == 0
    table = (tmp_path / "table.md").read_text()
    assert "| RMS error in rho | 2.97 |" in table
    assert table.count("| rho_90,") == 12
    assert len(list(tmp_path.glob("*.png"))) == 7

    capsys.readouterr()
    experiments = Experiments(tmp_path / "steps", quick=True, n_segments=20, seed=0)
    assert np.ptp(experiments.sensitivity("DF03").rho90) > 0.5
    assert "Measuring" not in capsys.readouterr().err
    Experiments(tmp_path / "steps", quick=True, n_segments=20, seed=1).sensitivity("DF03")
    assert capsys.readouterr().err.count("Measuring") == 3
