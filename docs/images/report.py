"""Renews report.png, the first screen of a report. It needs Chromium or Chrome.

make demo && .venv/bin/python docs/images/report.py results/report.html
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDTH, HEIGHT, SCALE = 1280, 796, 1.5


def main(report: Path) -> None:
    """Takes the picture, and saves it with a palette, which makes it far smaller."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None or not report.is_file():
        sys.exit(f"This needs {report}, from `make demo`, and one of {', '.join(BROWSERS)}.")
    flags = ["--headless", "--disable-gpu", "--hide-scrollbars", "--disable-lcd-text"]
    flags += ["--no-first-run", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)  # Or it will not start.
    flags += [f"--window-size={WIDTH},{HEIGHT}", f"--force-device-scale-factor={SCALE}"]
    with tempfile.TemporaryDirectory() as folder:
        flags += [f"--user-data-dir={folder}/profile", f"--screenshot={folder}/screen.png"]
        subprocess.run([browser, *flags, report.resolve().as_uri()], check=True)
        picture = Image.open(f"{folder}/screen.png").convert("RGB")
    picture.quantize(256, Image.Quantize.MEDIANCUT).save(
        Path(__file__).with_suffix(".png"), optimize=True
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/report.html"))
