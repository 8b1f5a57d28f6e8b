import re

import pytest


@pytest.mark.parametrize(
    "page", ["README.md", "docs/detectors.md", "docs/duty-cycle.md", "docs/populations.md"]
)
def test_the_code_on_a_page_runs(page, pytestconfig, data_dir, tmp_path, monkeypatch, capsys):
    for path in (data_dir / "gwosc").iterdir():
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"```python\n(.*?)```", (pytestconfig.rootpath / page).read_text("utf-8"), re.S
    )
    exec("\n".join(blocks), {})
    assert capsys.readouterr().out
