"""Prints pip constraints that hold each dependency at its lower bound in setup.cfg."""

import configparser
import re
import sys
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
listed = setup["options"]["install_requires"], setup["options.extras_require"]["test"]
for requirement in filter(None, "\n".join(listed).splitlines()):
    if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
        sys.exit(f"setup.cfg has {requirement!r}. Write it as name>=version, so that it is tested.")
    print(requirement.replace(">=", "=="))
