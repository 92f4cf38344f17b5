"""Runs karst's benchmarks, prints their tables, and leaves JSON and plots in BUILD/bench/results.

The quick mode takes a quarter of an hour. The full mode takes over an hour, and 20 GB.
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

PARTS = ("kernels", "runs", "rock", "textures", "drawn", "scaling", "ranks", "transport", "busy",
         "sweep", "reading")
PEER_SECONDS = 600
# Two ranks on this machine need no transport but shared memory.
MPIRUN = ("mpirun", "--allow-run-as-root", "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
          "--oversubscribe", "--bind-to", "none", "-n")
CONDUIT = ("--scheme steady --fluid conduit --porous sandstone=0.1 --viscosity 0.5 --gravity 2 "
           "--porous limestone=0.05,0.02,0.01 --alpha 0.7 --penalty 1.5 --pressure inlet=10 "
           "--pressure outlet=0 --head top=4 --json").split()
CYLINDER = ("--fluid water --viscosity 1e-3 --convection --scheme steady --element taylor-hood "
            "--velocity inlet=1.2*y*(0.41-y)/0.41^2,0 --open outlet=0 --json").split()
# PETSc's own smoother, which is slower on rock than the one in petsc.c.
PETSC_SMOOTHER = ("-rock_pc_hypre_boomeramg_no_CF", "0",
                  "-rock_pc_hypre_boomeramg_relax_type_down", "symmetric-SOR/Jacobi",
                  "-rock_pc_hypre_boomeramg_relax_type_up", "symmetric-SOR/Jacobi")
# On skewed cells, the smoother in petsc.c can make the cycle indefinite. This one cannot.
PETSC_L1 = ("-rock_pc_hypre_boomeramg_relax_type_down", "l1-Gauss-Seidel",
            "-rock_pc_hypre_boomeramg_relax_type_up", "backward-l1-Gauss-Seidel")
PETSC_OPTIONS = {"PETSc": (), "PETSc, own smoother": PETSC_SMOOTHER, "PETSc, l1": PETSC_L1}
TEXTURES: dict[str, Row] = {
    "uniform": {}, "aspect 10": {"aspect": 10}, "aspect 100": {"aspect": 100},
    "aspect 1,000": {"aspect": 1000}, "aspect 1,000, folded": {"aspect": 1000, "folded": 1},
    "anisotropy 1e2": {"anisotropy": 1e2}, "anisotropy 1e5": {"anisotropy": 1e5},
    "anisotropy 1e5, folded": {"anisotropy": 1e5, "folded": 1}, "channels 1e5": {"contrast": 1e5}}
# Each problem of drawn.h, with its drawing. The first DRY have no water.
BOREHOLE = "tests/data/si/borehole"
DRAWN = {"borehole": BOREHOLE, "gravel": BOREHOLE, "beds": "bench/meshes/beds",
         "bedded-sand": "bench/meshes/beds", "basin": "bench/meshes/basin", "open-hole": BOREHOLE,
         **{name: f"bench/meshes/{name}" for name in ("gallery", "fracture", "grains")}}
DRY = 5


def fastest(rows: list[Row]) -> Row:
    return min(rows, key=lambda row: float(row["seconds"]))


class Suite:
    def __init__(self, build: Path, full: bool, spe10: Optional[Path]) -> None:
        self.folder = build / "bench"
        self.full = full
        self.spe10 = spe10

    def meshed(self, drawing: str, name: str, *options: str) -> str:
        """A raw Gmsh mesh, made once."""
        path = self.folder / f"{name}.msh"
        if not path.exists():
            draft = path.with_name("draft.msh")
            subprocess.run(["gmsh", "-v", "1", *options, "-o", str(draft), f"{drawing}.geo"],
                           check=True)
            draft.rename(path)
        return str(path)

    def mesh(self, shape: str, h: float) -> str:
        """Of one of the examples. FreeFem++ reads only the text of format 2.2."""
        form = ["-format", "msh22"] if shape == "cylinder" or (
            shape == "well" and h >= 1 / 32) else ["-bin"]
        return self.meshed(f"examples/meshes/{shape}", f"{shape}-{h:g}", *form,
                           "-3" if shape == "conduit" else "-2", "-setnumber", "h", str(h))

    def call(self, program: str, *arguments: Any, threads: int = 2,
             timeout: Optional[float] = None) -> list[Row]:
        print(program, *arguments, f"({threads} threads)", file=sys.stderr, flush=True)
        command = [*((*MPIRUN, "2") if program == "petsc" else ()), str(self.folder / program)]
        if timeout:  # It passes its signal on to mpirun, which then ends its ranks.
            command = ["timeout", f"{timeout:g}", *command]
        done = subprocess.run([*command, *map(str, arguments)], check=True,
                              stdout=subprocess.PIPE, text=True,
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

    def whole_run(self, name: str, solver: str, case: Row, threads: int = 2) -> Row:
        """The best of three, unless they take long. A peer may run out of time or memory."""
        row: Row = {"run": name, "solver": solver, "threads": threads}
        words = [f"{key}={value}" for key, value in case.items()]
        tries: list[Row] = []
        try:
            while len(tries) < 3 and sum(t["seconds"] for t in tries) < 30:
                if solver.startswith("PETSc"):
                    tries += self.call("petsc", *words, *PETSC_OPTIONS[solver], threads=1,
                                       timeout=PEER_SECONDS)
                else:
                    tries += self.call("runs", f"solver={solver}", *words, threads=threads,
                                       timeout=None if solver == "karst" else PEER_SECONDS)
        except subprocess.CalledProcessError as failure:
            if solver == "karst":
                raise
            return {**row, "failed": "out of time" if failure.returncode == 124 else "failed"}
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
            return {**row, "failed": "out of time"}
        return {**row, "seconds": time.perf_counter() - started, **json.loads(done.stdout)}

    def runs(self) -> list[Row]:
        n, steps = (64, 3000) if self.full else (32, 300)
        well = self.mesh("well", 1 / 32)
        plane = {"case": "well", "mesh": self.mesh("well", 0.0055 if self.full else 1 / 64)}
        conduit = {"case": "conduit", "mesh": self.mesh("conduit", 0.021 if self.full else 0.05)}
        small = ("simplicial", "supernodal")
        runs: list[tuple[str, Row, tuple[str, ...]]] = [
            ("a: Table 1", {"case": "table1", "n": n, "steps": n * n}, small),
            ("b: well", {"case": "well", "mesh": well, "steps": steps}, small),
            ("c: moving source", {"case": "moving", "mesh": well, "steps": steps}, small),
            ("d: conduit", {**conduit, "steps": 100}, ("supernodal", "PETSc")),
            ("e: steady 2D", plane, ("simplicial", "mumps", "PETSc")),
            ("e: steady 3D", conduit, ("mumps", "PETSc"))]
        rows = []
        for name, case, peers in runs:
            rows += [self.whole_run(name, "karst", case, threads) for threads in (2, 1)]
            rows += [self.whole_run(name, peer, case) for peer in peers]
            if shutil.which("FreeFem++") and name == "a: Table 1":
                rows.append(self.freefem(name, "table1.edp", "-n", n))
        name, few = "b: well, a tenth of the steps", steps // 10  # FreeFem++ is slow on all.
        rows.append(self.whole_run(name, "karst", {"case": "well", "mesh": well, "steps": few}))
        if shutil.which("FreeFem++"):
            rows.append(self.freefem(name, "well.edp", "-steps", few, Path(well).resolve()))
        return rows

    def rock(self) -> list[Row]:
        """Steady runs in SI units, with the default coupling."""
        spe10: Row = {"case": "spe10", **({"data": self.spe10} if self.spe10 else {})}
        label = "SPE10" if self.spe10 else "generated"
        boomer, both = ("PETSc", "PETSc, own smoother"), ("PETSc", "mumps")
        few, many = (10, 85) if self.full else (2, 10)
        runs: list[tuple[str, Row, tuple[str, ...]]] = [
            (f"f: {label}, {few} layers", {**spe10, "layers": few}, boomer),
            (f"f: {label}, {many} layers", {**spe10, "layers": many}, boomer),
            (f"g: {label} under water", {**spe10, "layers": few, "water": 2}, both),
            ("h: stretched cells", {"case": "aquifer", "dim": 3, "n": 32 if self.full else 16,
                                    "water": 1, "aspect": 100}, both),
            ("i: conduit in SI", {"case": "conduit-si",
                                  "mesh": self.mesh("conduit", 0.035 if self.full else 0.08)},
             both)]
        return [self.whole_run(name, solver, case)
                for name, case, peers in runs for solver in ("karst", *peers)]

    def textures(self) -> list[Row]:
        sizes = ((2, 192), (3, 24)) if self.full else ((2, 64), (3, 10))
        return [{**self.whole_run(name, "karst", {"case": "aquifer", "dim": dim, "n": n,
                                                  "water": water, **texture}),
                 "setting": f"{dim}D, {'under water' if water else 'alone'}"}
                for dim, n in sizes for water in (0, 1) for name, texture in TEXTURES.items()]

    def drawn(self) -> list[Row]:
        """Meshes as modellers draw them, with BoomerAMG beside those of rock alone."""
        rows = []
        for place, (name, drawing) in enumerate(DRAWN.items()):
            case = {"case": "drawn", "problem": name,
                    "mesh": self.meshed(drawing, Path(drawing).name, "-3", "-bin")}
            rows += [self.whole_run(name, solver, case)
                     for solver in ("karst", "PETSc, l1")[:1 + (place < DRY)]]
        return rows

    def scaling(self) -> list[Row]:
        """About 1 and 10 million unknowns in the full mode, and then 100 million."""
        sizes = {"well": ((0.0375, 2), (0.0237, 3)), "conduit": ((0.064, 1), (0.0585, 2))}
        rows = [self.whole_run(f"{shape}, {'20 steps' if steps else 'steady'}", "karst",
                               {"case": shape, "mesh": self.mesh(shape, h), "steps": steps,
                                "refine": times - (not self.full)})
                for steps in (20, 0) for shape, pair in sizes.items() for h, times in pair]
        return rows + [self.whole_run("conduit, steady", "karst",
                                      {"case": "conduit", "mesh": self.mesh("conduit", 0.054),
                                       "refine": 3 if self.full else 1})]

    def solve(self, ranks: int, threads: int, *arguments: str) -> Row:
        """By karst-solve-mpi, or with 0 ranks by karst-solve. The memory is the largest rank's."""
        print(f"karst-solve on {ranks} ranks", *arguments[:3], file=sys.stderr, flush=True)
        program = str(self.folder.parent / "karst-solve")
        command = [*MPIRUN, str(ranks), program + "-mpi"] if ranks else [program]
        with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE,
                              env={**peer_environment(), "OMP_NUM_THREADS": str(threads)}) as child:
            got = json.load(child.stdout or sys.stdin)
            peak = os.wait4(child.pid, 0)[2].ru_maxrss
        return {**got, "ranks": ranks, "threads": threads, "bytes": 1024 * peak,
                "seconds": sum(got["seconds"].values()), "setup": got["seconds"]["setup"]}

    def ranks(self) -> list[Row]:
        """Past two ranks the cores are oversubscribed, so only iterations and memory count."""
        job = [self.mesh("conduit", 0.089), "--refine", "2" if self.full else "1", *CONDUIT]
        rows = []
        for ranks in (0, 1, 2, 4, 8, 16):
            row = fastest([self.solve(ranks, 1 if ranks else 2, *job)
                           for _ in range(2 if ranks <= 2 else 1)])
            idle = self.solve(ranks, 1, "tests/data/cube.msh", "--fluid", "1", "--porous", "2=1",
                              "--pressure", "top=1", "--scheme", "steady", "--json")
            rows.append({**row, "idle": idle["bytes"]})
        return rows

    def transport(self) -> list[Row]:
        """The kernels, and the steady cylinder against FreeFem++."""
        sizes = {"well": 0.0055, "conduit": 0.021} if self.full else {"well": 1 / 64,
                                                                      "conduit": 0.05}
        rows = [row for shape, h in sizes.items() for element in ("mini", "taylor-hood")
                for row in self.call("transport", element, self.mesh(shape, h))]
        for h in (0.04, 0.02, 0.01)[:None if self.full else 2]:
            mesh = self.mesh("cylinder", h)
            own = [fastest([self.solve(0, threads, mesh, *CYLINDER) for _ in range(3)])
                   for threads in (2, 1)]
            peer = self.freefem("cylinder", "cylinder.edp", Path(mesh).resolve())
            rows.append({"karst": own, "peer": peer})
        return rows

    def busy(self) -> list[Row]:
        """Beside a program that keeps one core busy."""
        cases: dict[str, Row] = {
            "well": {"case": "well", "mesh": self.mesh("well", 1 / 32), "steps": 3000},
            "steady conduit": {"case": "conduit",
                               "mesh": self.mesh("conduit", 0.021 if self.full else 0.05)}}
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
            try:
                return [self.whole_run(name, "karst", case, threads)
                        for name, case in cases.items() for threads in (1, 2)]
            finally:
                spinner.kill()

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
    """Gives malloc() huge pages, as karst has them; and OpenBLAS its AVX-512 kernels, which it
    misses on processors newer than itself."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    environment["GLIBC_TUNABLES"] = "glibc.malloc.hugetlb=1"
    if "avx512f" in cpu_fact("flags"):
        environment["OPENBLAS_CORETYPE"] = "SkylakeX"
    return environment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--spe10", type=Path, help="spe_perm.dat, or its numbers as .f32")
    parser.add_argument("--build", type=Path, default=Path("build"))
    arguments = parser.parse_args()
    if set(arguments.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if not shutil.which("gmsh"):
        sys.exit("The benchmarks need Gmsh and the peers: run `make deps-bench`.")
    suite = Suite(arguments.build, arguments.full, arguments.spe10)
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
        if part in ("runs", "rock", "drawn"):
            report.check_accuracy(rows)
    print(f"Tables, JSON and plots are in {results}")


if __name__ == "__main__":
    main()
