"""Draws the log of the pumping test in docs/examples.md against Theis's solution."""
import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import figure
from numpy.typing import NDArray

Reals = NDArray[np.float64]

RATE, CONDUCTIVITY, STORATIVITY, START = 1e-3, 1e-4, 1e-5, 300
DISTANCES = (30, 100, 700 * 2**0.5)


def well_function(u: Reals) -> Reals:
    """The integral of exp(-s) / s from u on, by the trapezoidal rule in log(s)."""
    logs = np.linspace(np.log(u), np.log(u + 50), 4000)
    values = np.exp(-np.exp(logs))
    integral: Reals = (values[1:] + values[:-1]).sum(axis=0) * (logs[1] - logs[0]) / 2
    return integral


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("pumping.png"))
    arguments = parser.parse_args()
    rows: Any = np.genfromtxt(arguments.log, delimiter=",", names=True, deletechars="")
    page = figure.Figure(figsize=(7, 4), layout="constrained")
    axes = page.subplots()
    for number, distance in enumerate(DISTANCES, 1):
        u = distance**2 * STORATIVITY / (4 * CONDUCTIVITY * rows["time"])
        exact = RATE / (4 * np.pi * CONDUCTIVITY) * well_function(u)
        drawdown = START - rows[f"probe{number}:head"]
        worst = np.abs(drawdown[u < 0.5] / exact[u < 0.5] - 1).max()
        print(f"At {distance:.0f} m: within {worst:.2%} of Theis")
        axes.plot(rows["time"], exact, "k", linewidth=0.7, label="Theis" if number == 1 else None)
        axes.plot(rows["time"], drawdown, ".", label=f"karst, at {distance:.0f} m")
    axes.set(xscale="log", xlabel="time, s", ylabel="drawdown, m")
    axes.legend()
    page.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
