"""Draws the breakthrough curve at one boundary, from the log of karst-solve."""
import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("group")
    parser.add_argument("-o", "--output", type=Path, default=Path("breakthrough.png"))
    arguments = parser.parse_args()
    rows: Any = np.genfromtxt(arguments.log, delimiter=",", names=True, deletechars="")
    hours, curve = rows["time"] / 3600, rows[f"{arguments.group}:concentration"]
    print(f"The peak is {curve.max():.3g}, after {hours[curve.argmax()]:.3g} hours")
    page = figure.Figure(figsize=(9, 3.2), layout="constrained")
    for axes, scale in zip(page.subplots(1, 2), ("linear", "log")):
        shown = curve > (1e-5 * curve.max() if scale == "log" else -np.inf)
        axes.plot(hours[shown], curve[shown])
        axes.set(xscale=scale, yscale=scale, xlabel="time, hours", ylabel="concentration")
    page.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
