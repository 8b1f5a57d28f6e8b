"""Print pyproject.toml's lower bounds as exact pins, for the core and the extras that are named."""

import re
import sys
import tomllib
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
project = tomllib.loads(text)["project"]
extras = [each for name in sys.argv[1:] for each in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    if not re.fullmatch(r"[\w\[\]-]+>=[\d.]+", requirement):
        sys.exit(f"{requirement} is not a plain lower bound, so its oldest version is unknown.")
    print(requirement.replace(">=", "=="))
