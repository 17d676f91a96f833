"""Renews the manual's pictures from the demo's result. It needs Chromium or Chrome.

make demo && .venv/bin/python docs/images/renew.py results
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import aces_cirq as aces

HERE = Path(__file__).parent
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDTH, HEIGHT, SCALE = 1280, 796, 1.5


def first_screen(report: Path) -> None:
    """Takes the report's picture, and saves it with a palette, which makes it far smaller."""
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
    picture.quantize(256, Image.Quantize.MEDIANCUT).save(HERE / "report.png", optimize=True)


def whole_chip(result: aces.Result) -> None:
    """Draws a map of the CZs' phases, beside the causes of the worst."""
    figure, axes = plt.subplots(1, 2, figsize=(14, 7), width_ratios=[2.1, 1], layout="constrained")
    result.plot_heatmap(quantity="phase", ax=axes[0])
    result.plot_causes(ax=axes[1])
    figure.savefig(HERE / "willow_105.png", dpi=90)


if __name__ == "__main__":
    results = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    first_screen(results / "report.html")
    whole_chip(aces.load_result(results))
