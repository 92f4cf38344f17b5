"""Turns the benchmarks' rows into Markdown tables and plots."""
import sys
from pathlib import Path
from typing import Any, Iterable

import numpy as np
from matplotlib import figure

Row = dict[str, Any]


def table(heads: list[str], lines: Iterable[Iterable[Any]]) -> str:
    cells = [heads] + [[f"{c:.3g}" if isinstance(c, float) and c < 1000 else
                        f"{c:,.0f}" if isinstance(c, (int, float)) else c for c in line]
                       for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n" + "".join("| " + " | ".join(map(str.ljust, line, widths)) + " |\n"
                          for line in cells)


def grouped(rows: list[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def describe(machine: list[Row]) -> str:
    m = machine[0]
    limits = "; ".join(f"{r['gb_per_s']:.0f} GB/s and {r['gflop_per_s']:.0f} GFlop/s on "
                       f"{r['threads']}" for r in machine)
    return (f"{m['cpu']}, {m['lanes']} lanes; {limits} threads.\n"
            f"Compiler {m['compiler']}, {m['flags']}; BLIS kernels: {m['blis']}.\n")


def roof(row: Row, machine: list[Row]) -> float:
    """The GFlop/s that the memory or the processor allows at this row's arithmetic intensity."""
    limits = machine[row["threads"] - 1]
    return float(min(limits["gflop_per_s"], limits["gb_per_s"] * row["flops"] / row["bytes"]))


def plot_kernels(rows: list[Row], machine: list[Row], path: Path) -> None:
    page = figure.Figure(figsize=(13, 6.4), layout="constrained")
    axes = page.subplot_mosaic([[f"{o} {d}" for o in ("mini", "rt0", "taylor-hood")] + ["roof"]
                                for d in (2, 3)], width_ratios=[1, 1, 1, 1.5])
    names = sorted({row["variant"] for row in rows})
    for (operator, dim, variant), group in grouped(
            [r for r in rows if r["threads"] == 2], "operator", "dim", "variant").items():
        panel, colour = axes[f"{operator} {dim}"], f"C{names.index(variant)}"
        for refined, style in ((False, "o-"), (True, "*")):
            some = [r for r in group if (r["refinements"] > 0) == refined]
            panel.loglog([r["unknowns"] for r in some],
                         [r["unknowns"] / r["seconds"] for r in some], style, color=colour)
            last = max(some, key=lambda r: int(r["unknowns"]))
            axes["roof"].loglog(last["flops"] / last["bytes"],
                                last["flops"] / last["seconds"] / 1e9,
                                style[0], color=colour, label=None if refined else variant)
        panel.set(title=f"{operator}, {dim}D", xlabel="unknowns", ylabel="unknowns per second")
    intensity = np.geomspace(0.1, 30, 100)
    axes["roof"].plot(intensity, [roof({"threads": 2, "flops": i, "bytes": 1}, machine)
                                  for i in intensity], color="black")
    handles = dict(zip(*reversed(axes["roof"].get_legend_handles_labels())))
    axes["roof"].legend(handles.values(), handles.keys(), title="stars: refined meshes")
    axes["roof"].set(title="Roofline, 2 threads", xlabel="flops per byte", ylabel="GFlop/s")
    page.savefig(path, dpi=90)


def kernels(rows: list[Row], machine: list[Row], folder: Path) -> str:
    plot_kernels(rows, machine, folder / "kernels.png")
    lines = []
    for key, group in grouped(rows, "operator", "dim", "cells", "refinements").items():
        seconds = {(r["variant"], r["threads"]): r["seconds"] for r in group}
        for r in (r for r in group if r["threads"] == 2):
            speed = r["flops"] / r["seconds"] / 1e9
            lines.append([*key, r["variant"], 1e9 * r["seconds"] / r["cells"],
                          r["unknowns"] / r["seconds"] / 1e6, r["bytes"] / r["unknowns"], speed,
                          f"{speed / roof(r, machine):.0%}",
                          seconds[r["variant"], 1] / r["seconds"],
                          r["seconds"] / seconds["karst", 2]])
    return table(["operator", "dim", "cells", "refined", "variant", "ns/cell", "M unknowns/s",
                  "bytes/unknown", "GFlop/s", "of roof", "2 threads over 1", "time over karst's"],
                 lines)


def difference(row: Row, own: Row) -> float:
    """In the norms that a peer reports. Those of Table 1 are errors, relative to the solution."""
    return float(max(abs(value - own["norms"][field]) /
                     (1 if "Table 1" in row["run"] else own["norms"][field] or 1)
                     for field, value in row["norms"].items()))


def is_wrong(row: Row, own: Row) -> bool:
    return "norms" in row and not difference(row, own) < 1e-4


def check_accuracy(rows: list[Row]) -> None:
    """Times only compare at equal accuracy. A peer that is off has failed, if another agrees with
    karst; otherwise it is karst that may be wrong."""
    for own, *others in grouped(rows, "run").values():
        confirmed = any("norms" in r and r["solver"] != "karst" and not is_wrong(r, own)
                        for r in others)
        for row in others:
            if is_wrong(row, own) and (row["solver"] == "karst" or not confirmed):
                sys.exit(f"{row['run']}: {row['solver']} and karst disagree: {row} {own}")


def compared_seconds(row: Row) -> float:
    """PETSc's time leaves out the mesh and the assembly; all others are whole runs."""
    return float(row["setup"] + row["solving"] if "PETSc" in row["solver"] else row["seconds"])


def peers(rows: list[Row], machine: list[Row], picture: Path) -> str:
    lines: list[list[Any]] = []
    for group in grouped(rows, "run").values():
        own = group[0]
        for r in group:
            line = [r["run"], own["unknowns"], r["solver"], r["threads"]]
            if "failed" in r or is_wrong(r, own):
                line += [r.get("failed", "wrong answer"), "", ""]
            else:
                line += [compared_seconds(r), compared_seconds(r) / own["seconds"],
                         f"{difference(r, own):.0e}"]
            if "setup" in r:
                line += [r["seconds"] - r["setup"] - r["solving"], r["setup"], r["solving"],
                         float(r["iterations"]), "" if "PETSc" in r["solver"] else r["bytes"] / 1e6]
            lines.append(line + [""] * (12 - len(line)))
    done = [r for group in grouped(rows, "run").values() for r in group if "failed" not in r
            and not is_wrong(r, group[0]) and (r["solver"], r["threads"]) != ("karst", 1)]
    page = figure.Figure(figsize=(8, 0.28 * len(done) + 0.8), layout="constrained")
    axes = page.subplots()
    axes.bar_label(axes.barh([f"{r['run']}, {r['solver']}" for r in done],
                             list(map(compared_seconds, done)), log=True,
                             color=["C3" if r["solver"] == "karst" else "C7" for r in done]),
                   fmt=" %.3g")
    axes.set(xlabel=f"seconds, set-up included ({machine[0]['cpu']})")
    axes.invert_yaxis()
    page.savefig(picture, dpi=90)
    return table(["run", "unknowns", "solver", "threads", "seconds", "over karst",
                  "norms differ by", "mesh, assembly and rest", "set-up", "solving",
                  "iterations per solve", "MB"], lines)


def runs(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return peers(rows, machine, folder / "runs.png")


def rock(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return peers(rows, machine, folder / "rock.png")


def drawn(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return peers(rows, machine, folder / "drawn.png")


def textures(rows: list[Row], machine: list[Row], folder: Path) -> str:
    uniform = {r["setting"]: r["seconds"] for r in rows if r["run"] == "uniform"}
    return table(["iterations, and time over uniform", *uniform],
                 ([name, *(f"{r['iterations']:g}, {r['seconds'] / uniform[r['setting']]:.1f}×"
                           for r in group)] for (name,), group in grouped(rows, "run").items()))


def scaling(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return table(["run", "unknowns", "seconds", "µs per unknown", "iterations", "bytes/unknown",
                  "serial"],
                 ([r["run"], r["unknowns"], r["seconds"], 1e6 * r["seconds"] / r["unknowns"],
                   r["iterations"], r["bytes"] / r["unknowns"],
                   f"{1 - r['shared'] / r['seconds']:.1%}" if r["shared"] else ""] for r in rows))


def ranks(rows: list[Row], machine: list[Row], folder: Path) -> str:
    serial = rows[0]
    return table(["ranks", "unknowns", "iterations", "seconds", "of them set-up", "over serial",
                  "largest rank, MB", "less an idle one", "head differs by"],
                 ([r["ranks"] or "serial, 2 threads", r["unknowns"], r["iterations"]["max"],
                   *([r["seconds"], r["setup"], r["seconds"] / serial["seconds"]]
                     if r["ranks"] <= 2 else [""] * 3),
                   r["bytes"] / 1e6, (r["bytes"] - r["idle"]) / 1e6,
                   f"{abs(r['l2_norm']['head'] / serial['l2_norm']['head'] - 1):.0e}"]
                  for r in rows))


def transport(rows: list[Row], machine: list[Row], folder: Path) -> str:
    timed = grouped([r for r in rows if "kernel" in r], "element", "dim", "cells")
    return (table(["element", "dim", "cells", "Stokes, ns/cell", "Oseen", "solute"],
                  ([*key, *(1e9 * r["seconds"] / r["cells"] for r in group)]
                   for key, group in timed.items())) +
            table(["unknowns", "karst, s", "on 1 thread", "iterations", "FreeFem++, s",
                   "over karst", "drag", "FreeFem++'s"],
                  ([two["unknowns"], two["seconds"], one["seconds"], two["iterations"]["max"],
                    peer["seconds"], peer["seconds"] / two["seconds"],
                    f"{500 * two['boundary_force']['cylinder'][0]:.5f}", f"{peer['drag']:.5f}"]
                   for (two, one), peer in ((r["karst"], r["peer"]) for r in rows if "peer" in r))))


def busy(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return table(["beside a busy core", "1 thread, s", "2 threads, s", "ratio", "norms differ by"],
                 ([name, one["seconds"], two["seconds"], two["seconds"] / one["seconds"],
                   f"{difference(two, one):.0e}"]
                  for (name,), (one, two) in grouped(rows, "run").items()))


def reading(rows: list[Row], machine: list[Row], folder: Path) -> str:
    return table(["tetrahedra", "text file, MB", "seconds", "peak memory, MB"],
                 ([r["cells"], r["file"] / 1e6, r["seconds"], r["bytes"] / 1e6] for r in rows))


def spread(group: list[Row], key: str, form: str) -> str:
    low, high = (format(pick(r[key] for r in group), form) for pick in (min, max))
    return low if low == high else f"{low}–{high}"


def sweep(rows: list[Row], machine: list[Row], folder: Path) -> str:
    coupled = [r for r in rows if r["scheme"] == "coupled"]

    def counts(group: list[Row], coupling: str) -> str:
        chosen = [r for r in group if r["coupling"] == coupling]
        median = np.median([r["iterations"] for r in chosen])
        return f"{spread(chosen, 'iterations', 'd')} ({median:g})"

    return (table(["mesh", "cells", "problem", "solves", "penalty", "mortar", "inner iterations",
                   "set-up, s", "solve, s"],
                  ([*key, len(group), counts(group, "penalty"), counts(group, "mortar"),
                    spread(group, "inner", "d"), spread(group, "setup", ".2f"),
                    spread(group, "solve", ".2f")]
                   for key, group in grouped(coupled, "shape", "cells", "rock").items())) +
            table(["mesh", "cells", "dt", "method", "Darcy form", "Stokes iterations",
                   "Darcy iterations", "solve, s"],
                  ([r["shape"], r["cells"], f"{r['dt']:g}", r["method"], r["darcy"],
                    r["iterations"], r["darcy_iterations"], r["solve"]]
                   for r in rows if r["scheme"] == "decoupled")))
