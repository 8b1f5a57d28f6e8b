import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from skpopcorn import __version__, estimate_omega, search
from skpopcorn.cli import main
from skpopcorn.stochastic import OmegaResult

from .search.helpers import GPS, QUICK, make_strain, write_files


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = write_files(tmp_path_factory.mktemp("strain"), make_strain(24, [(12, 10)]))
    return [str(path) for path in paths]


@pytest.fixture
def command(files):
    return ["search", *files, "--slides", "10", "--injections", "8"]


def test_the_summary_is_short_and_nothing_is_written(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert "p-value" in out
    assert f"{GPS + 12}.0" in out
    assert len(out.splitlines()) < 12
    assert (err, list(tmp_path.iterdir())) == ("", [])


def test_json_is_all_that_is_printed_and_is_what_python_gives(command, files, capsys, tmp_path):
    with pytest.warns(UserWarning, match="absent"):
        expected = search.search_strain(files, tmp_path / "absent.hdf5", **QUICK)
    assert main([*command, "--json", str(tmp_path / "absent.hdf5")]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == expected.to_dict()
    assert err.startswith("skpopcorn: warning: There is no file")
    assert err.count("\n") == 1


def test_a_population_is_given_by_its_parameters(command, capsys):
    given = ["--population", "max_mass=60", "--population", "redshift-slope=1"]
    assert main([*command, "--json", *given]) == 0
    result = search.SearchResult.from_dict(json.loads(capsys.readouterr().out))
    assert repr(result.population) == "Population(max_mass=60.0, redshift_slope=1.0)"
    assert main([*command, "--population", "mass=60"]) == 1
    assert "no mass. Choose from mass_slope" in capsys.readouterr().err
    assert main([*command, "--population", "heavy"]) == 2


def test_output_has_the_tables_and_a_figure_and_is_not_replaced_unasked(command, tmp_path, capsys):
    folder = tmp_path / "new" / "run"
    command += ["--output", str(folder)]
    assert main(command) == 0
    assert "too few time slides" in (folder / "report.html").read_text("utf-8")
    assert (folder / "candidates.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "candidates.csv").read_text().startswith("gps_time,statistic,false_alarm_rate")
    assert search.SearchResult.from_json(folder / "result.json").livetime == 22

    (folder / "candidates.csv").write_text("my notes")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (folder / "candidates.csv").read_text() == "my notes"
    assert main([*command, "--overwrite"]) == 0
    assert (folder / "candidates.csv").read_text() != "my notes"


def test_errors_are_one_line_and_a_status(files, tmp_path, capsys):
    page = tmp_path / "L1.hdf5"
    page.write_text("<html><body>404</body></html>")
    cases = [
        ([], 2, "required"),
        (["search"], 2, "FILES"),
        (["search", *files, "--jobs", "two"], 2, "--jobs"),
        (["search", *files, "--jobs", "0"], 1, "must not be 0"),
        (["search", files[0]], 1, "only H1"),
        (["search", files[0], str(page)], 1, "L1.hdf5"),
        (["search", "nowhere.hdf5"], 1, "nowhere.hdf5"),
        (["search", *files, "--output", files[0]], 1, "is a file"),
        (["search", *files, "--detectors", "h1", "v1"], 1, "No input holds V1"),
    ]
    for arguments, status, message in cases:
        assert main(arguments) == status, arguments
        out, err = capsys.readouterr()
        assert (out, err.count("\n")) == ("", 1), arguments
        assert message in err


def test_ctrl_c_says_how_to_resume(command, tmp_path, monkeypatch, capsys):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "search_strain", interrupt)
    assert main([*command, "--output", str(tmp_path)]) == 130
    assert "resume" in capsys.readouterr().err


def test_a_scheduler_runs_the_blocks(command, capsys):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.workers[0].state.executed_count > 0
    on_cluster = capsys.readouterr().out
    main(command)
    assert on_cluster == capsys.readouterr().out


def test_progress_goes_to_standard_error(command, capsys):
    assert main([*command, "--verbose", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "Searching" in err
    assert json.loads(out)["livetime"] == 22


@pytest.fixture
def omega(files):
    settings = "--segment-duration 2 --frequency-resolution 2 --band 20 400 --alpha 2/3"
    return ["omega", *files, *settings.split(), "--delta-sigma", "none"]


def test_omega_prints_what_python_gives(omega, files, tmp_path, capsys):
    (notches := tmp_path / "notches.txt").write_text("59, 61, mains")
    options = {"segment_duration": 2, "frequency_resolution": 2, "band": (20, 400), "alpha": 2 / 3}
    expected = estimate_omega(files, delta_sigma=None, notches=(59, 61), end=GPS + 20, **options)
    omega += ["--notches", str(notches), "--end", str(GPS + 20)]
    assert main([*omega, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    assert main([*omega, "--calibration-error", "0.1"]) == 0
    assert capsys.readouterr() == (expected.summary(calibration_error=0.1) + "\n", "")


def test_omega_saves_results_that_it_can_combine(omega, tmp_path, capsys):
    assert main([*omega, "--end", str(GPS + 12), "-o", str(tmp_path / "a")]) == 0
    names = {"omega.json", "omega.png", "spectrum.csv", "segments.csv", "gates.csv", "blocks"}
    names.add("report.html")
    assert {path.name for path in (tmp_path / "a").iterdir()} == names
    capsys.readouterr()
    assert main([*omega, "--start", str(GPS + 12), "--json"]) == 0
    (tmp_path / "b.json").write_text(capsys.readouterr().out)
    saved = [str(tmp_path / "a" / "omega.json"), str(tmp_path / "b.json")]
    assert main(["omega", "--combine", *saved, "--json"]) == 0
    expected = OmegaResult.combine(map(OmegaResult.from_json, saved))
    assert json.loads(capsys.readouterr().out) == expected.to_dict()

    cases = [
        (["omega", "--combine", *saved, "--alpha", "3"], 1, "alpha would do nothing"),
        (["omega", "--combine", saved[0], saved[0]], 1, "count twice"),
        ([*omega, "--alpha", "steep"], 2, "not a number"),
        ([*omega, "--calibration-error", "7"], 2, "0.07"),
        ([*omega, "--notches", "absent.txt"], 1, "no notch list"),
    ]
    for arguments, status, message in cases:
        assert main(arguments) == status
        assert message in capsys.readouterr().err


def test_help_imports_no_analysis():
    code = (
        "import sys; from skpopcorn.cli import main; assert main(['omega', '--help']) == 0;"
        "assert not {'scipy', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_version(capsys):
    assert main(["--version"]) == 0
    assert __version__ in capsys.readouterr().out


def test_the_example_finds_gw150914_or_says_what_to_download(data_dir, monkeypatch, capsys):
    example = str(Path(__file__).parents[1] / "examples" / "usage" / "plot_gw150914_search.py")
    monkeypatch.setattr(sys, "argv", [example])
    monkeypatch.setenv("SKPOPCORN_TEST_DATA", str(data_dir))
    runpy.run_path(example)
    assert "1126259462.4" in capsys.readouterr().out
    monkeypatch.setenv("SKPOPCORN_TEST_DATA", str(data_dir / "absent"))
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(example)
    assert stop.value.code == 0
    assert "gwosc.org" in capsys.readouterr().out
    sys.modules["matplotlib.pyplot"].close("all")
