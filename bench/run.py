"""Runs karst's benchmarks, prints their tables, and leaves JSON and plots in BUILD/bench/results.

The quick mode takes a few minutes on smaller problems. The full mode takes half an hour and 10 GB.
"""
import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Optional

import report
from report import Row

PARTS = ("kernels", "runs", "scaling", "sweep", "reading")
PEER_SECONDS = 1200


def fastest(rows: list[Row]) -> Row:
    return min(rows, key=lambda row: float(row["seconds"]))


class Suite:
    def __init__(self, build: Path, full: bool) -> None:
        self.folder = build / "bench"
        self.full = full

    def mesh(self, shape: str, h: float) -> str:
        """A raw Gmsh mesh, made once. FreeFem++ reads only the text of format 2.2."""
        path = self.folder / f"{shape}-{h:g}.msh"
        if not path.exists():
            form = ["-format", "msh22"] if shape == "well" and h >= 1 / 32 else ["-bin"]
            draft = path.with_name("draft.msh")
            subprocess.run(["gmsh", "-v", "1", "-2" if shape == "well" else "-3", *form, "-o",
                            str(draft), "-setnumber", "h", str(h), f"examples/meshes/{shape}.geo"],
                           check=True)
            draft.rename(path)
        return str(path)

    def call(self, program: str, *arguments: Any, threads: int = 2,
             timeout: Optional[float] = None) -> list[Row]:
        print(program, *arguments, f"({threads} threads)", file=sys.stderr, flush=True)
        done = subprocess.run([str(self.folder / program), *map(str, arguments)], check=True,
                              stdout=subprocess.PIPE, text=True, timeout=timeout,
                              env={**peer_environment(), "OMP_NUM_THREADS": str(threads)})
        return [json.loads(line) for line in done.stdout.splitlines()]

    def kernels(self) -> list[Row]:
        """From in cache to far out of it. Taylor-Hood's matrix is large enough a size earlier."""
        sizes = {"well": (1 / 16, 1 / 64, 0.0055), "conduit": (0.12, 0.05, 0.021)}
        refined = {"well": 1 / 32 if self.full else 1 / 16, "conduit": 0.12}
        rows = []
        for shape, hs in sizes.items():
            for operator in ("mini", "rt0", "taylor-hood"):
                count = 3 if self.full and operator != "taylor-hood" else 2
                for h in hs[:count]:
                    rows += self.call("kernels", operator, self.mesh(shape, h), 0)
                times = (3 if self.full or shape == "well" else 2) if operator == "mini" else 1
                rows += self.call("kernels", operator, self.mesh(shape, refined[shape]),
                                  times + (operator == "rt0"))
        return rows

    def whole_run(self, name: str, solver: str, case: str, mesh: str, steps: int,
                  threads: int = 2, refine: int = 0) -> Row:
        """The best of three, unless one takes long. A peer may run out of time or memory."""
        row: Row = {"run": name, "solver": solver, "threads": threads}
        tries: list[Row] = []
        try:
            while len(tries) < 3 and sum(t["seconds"] for t in tries) < 30:
                tries += self.call("runs", case, solver, mesh, refine, steps, threads=threads,
                                   timeout=PEER_SECONDS)
        except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as failure:
            if solver == "karst":
                raise
            return {**row, "failed": "time" if "timed out" in str(failure) else "memory or error"}
        return {**row, **fastest(tries)}

    def freefem(self, name: str, script: str, *arguments: Any) -> Row:
        print("FreeFem++", script, *arguments, file=sys.stderr, flush=True)
        started = time.perf_counter()
        row: Row = {"run": name, "solver": "FreeFem++", "threads": 1}
        try:
            done = subprocess.run(["FreeFem++", "-nw", "-ns", "-v", "0", script,
                                   *map(str, arguments)], cwd="bench/freefem", check=True,
                                  stdout=subprocess.PIPE, text=True, timeout=PEER_SECONDS,
                                  env={"FF_LOADPATH": "/usr/lib/freefem++", **peer_environment(),
                                       "OMP_NUM_THREADS": "1"})
        except subprocess.TimeoutExpired:
            return {**row, "failed": "time"}
        return {**row, "seconds": time.perf_counter() - started, "printed": done.stdout.strip()}

    def runs(self) -> list[Row]:
        n, steps = (64, 3000) if self.full else (32, 300)
        well = self.mesh("well", 1 / 32)
        large = [self.mesh("well", 0.0055 if self.full else 1 / 64),
                 self.mesh("conduit", 0.021 if self.full else 0.05)]
        small, big = ("simplicial", "supernodal"), ("supernodal", "mumps")
        rows = []
        for name, case, mesh, count, peers in (
                ("a: Table 1", "table1", str(n), n * n, small),
                ("b: well", "well", well, steps, small),
                ("c: moving source", "moving", well, steps, small),
                ("d: conduit", "conduit", large[1], 100, big),
                ("e: steady 2D", "well", large[0], 0, ("simplicial", "mumps")),
                ("e: steady 3D", "conduit", large[1], 0, ("mumps",))):
            rows += [self.whole_run(name, "karst", case, mesh, count, t) for t in (2, 1)]
            rows += [self.whole_run(name, peer, case, mesh, count) for peer in peers]
            if shutil.which("FreeFem++") and case == "table1":
                rows.append(self.freefem(name, "table1.edp", "-n", n))
            elif shutil.which("FreeFem++") and name == "b: well":
                rows.append(self.freefem(name, "well.edp", "-steps", steps, Path(well).resolve()))
        rows += [self.whole_run("small: well at h = 1/8", "karst", "well", self.mesh("well", 1 / 8),
                                3000, t) for t in (2, 1)]
        report.check_accuracy(rows)
        return rows

    def scaling(self) -> list[Row]:
        """20 decoupled steps at two sizes, about 1 and 10 million unknowns in the full mode."""
        sizes = {"well": ((0.0375, 2), (0.0237, 3)), "conduit": ((0.064, 1), (0.0585, 2))}
        return [self.whole_run(shape, "karst", shape, self.mesh(shape, h), 20,
                               refine=times - (not self.full))
                for shape, pair in sizes.items() for h, times in pair]

    def reading(self) -> list[Row]:
        path, rows = self.folder / "box.msh", []
        for n in (44, 94) if self.full else (20, 44):
            self.call("reading", "write", n, path)
            best = fastest([self.call("reading", "read", path)[0] for _ in range(3)])
            rows.append({**best, "file": path.stat().st_size})
            path.unlink()
        return rows

    def sweep(self) -> list[Row]:
        sizes = {"well": (1 / 8, 1 / 16, 1 / 32, 0.0055), "conduit": (0.12, 0.08, 0.05, 0.021)}
        rows = []
        for shape, hs in sizes.items():
            for scheme, chosen in (("coupled", hs[:3]), ("decoupled", hs[2:])):
                for h in chosen[:None if self.full else 1]:
                    rows += [{"scheme": scheme, "shape": shape, **row}
                             for row in self.call("sweep", scheme, shape, self.mesh(shape, h))]
        return rows


def cpu_fact(name: str) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith(name)), "")


def peer_environment() -> dict[str, str]:
    """Gives OpenBLAS its AVX-512 kernels, which it misses on processors newer than itself."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    if "avx512f" in cpu_fact("flags"):
        environment["OPENBLAS_CORETYPE"] = "SkylakeX"
    return environment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--build", type=Path, default=Path("build"))
    arguments = parser.parse_args()
    if set(arguments.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if not shutil.which("gmsh"):
        sys.exit("The benchmarks need Gmsh and the peers: run `make deps-bench`.")
    suite = Suite(arguments.build, arguments.full)
    results = suite.folder / "results"
    results.mkdir(exist_ok=True)
    for part in arguments.parts or PARTS:
        machine = [{"cpu": cpu_fact("model name") or platform.processor(), **row}
                   for row in suite.call("kernels", "machine")]
        rows = getattr(suite, part)()
        (results / f"{part}.json").write_text(
            json.dumps({"machine": machine, "full": suite.full, "rows": rows}, indent=1))
        text = report.describe(machine) + getattr(report, part)(rows, machine, results)
        (results / f"{part}.md").write_text(text)
        print(text, flush=True)
    print(f"Tables, JSON and plots are in {results}")


if __name__ == "__main__":
    main()
