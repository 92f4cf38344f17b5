"""The programs, run as a user runs them, against the paper and the reference values."""
import csv
import json
import os
import pty
import resource
import shlex
import signal
import subprocess
import sys
import tempfile
import time
import unittest
import xml.etree.ElementTree as xml
from pathlib import Path

import meshio
import numpy as np

BUILD = Path(os.environ.get("KARST_BUILD", "build"))
FIELDS = ("fluid_velocity", "pressure", "porous_velocity", "head")
WELL = ("examples/meshes/well.msh --fluid well --porous reservoir=1e-2 --pressure wellhead=0 "
        "--storativity 1e-4 --penalty 10 --stress gradient ")
PUMPED = WELL + "--flux far_field=-1 --dt 1e-3 "
CAVE = " --fluid 2 --porous 1=0.5 --pressure 1=3 --head 7=1 --scheme steady"


def command(program, arguments):
    return [str(BUILD / f"karst-{program}"), *shlex.split(arguments)]


def run(program, arguments, **options):
    return subprocess.run(command(program, arguments), capture_output=True, text=True, **options)


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def results(self, program, arguments):
        done = run(program, arguments + " --json")
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def near(self, got, wanted, share, scale=None):
        self.assertAlmostEqual(got, wanted, delta=share * abs(scale or wanted))

    def fails(self, program, arguments, status, words, **options):
        done = run(program, arguments + " --json", **options)
        self.assertEqual((done.returncode, done.stdout), (status, ""), done.stderr)
        self.assertIn(words, done.stderr)


class Paper(Case):
    def test_table_1(self):
        table = {4: (6.693e-2, 2.975e-1, 4.432e-1), 8: (1.691e-2, 1.489e-1, 2.218e-1),
                 16: (4.237e-3, 7.445e-2, 1.109e-1), 32: (1.060e-3, 3.722e-2, 5.543e-2),
                 64: (2.649e-4, 1.861e-2, 2.771e-2)}
        rows = self.results("converge", "")["rows"]
        self.assertEqual([row["n"] for row in rows], list(table))
        for row in rows:
            for field, wanted in zip(FIELDS[:1] + FIELDS[2:], table[row["n"]]):
                self.near(row["errors"][field], wanted, {4: 0.015, 8: 0.005}.get(row["n"], 0.002))

    def test_table_2(self):
        """The values are FreeFem++'s, with the boundary flux taken in each of the two ways."""
        for data, values in (("midpoint", (5.707e-4, 1.210e-4)), ("mean", (5.891e-4, 1.269e-4))):
            rows = self.results("converge", "--element taylor-hood --dt-power 3 --n 8,16 "
                                            f"--flux-data {data}")["rows"]
            for row, wanted in zip(rows, values):
                self.near(row["errors"]["fluid_velocity"], wanted, 1e-3)

    def test_peak_speeds_in_the_well(self):
        for inflow, peak in ((3, 130), (5, 220)):
            got = self.results(
                "solve", WELL + f"--refine 2 --flux far_field=-{inflow} --dt 1e-3 --steps 3000")
            self.near(got["max_fluid_speed"], peak, 0.02)


class References(Case):
    def test_manufactured_solutions(self):
        with open("tests/data/manufactured.csv") as file:
            rows = [row for row in csv.DictReader(file) if int(row["n"]) >= 8]
        self.assertEqual(len(rows), 18)
        for row in rows:
            got = self.results("converge", "--start mean --problem {case} --dim {dim} --n {n} "
                               "--scheme {scheme} --storativity {storativity}".format(**row))
            for field in FIELDS:
                self.near(got["rows"][0]["errors"][field], float(row[field]), 0.005)

    def test_cases_on_gmsh_meshes(self):
        for case in json.loads(Path("tests/data/cases.json").read_text()).values():
            got, wanted = self.results("solve", "examples/meshes/" + case["args"]), case["expect"]
            flux = max(abs(value) for value in wanted["boundary_flux"].values())
            for field in FIELDS:
                self.near(got["l2_norm"][field], wanted["l2_norm"][field], 1e-4)
            self.assertEqual(set(got["boundary_flux"]), set(wanted["boundary_flux"]))
            for group, value in wanted["boundary_flux"].items():
                self.near(got["boundary_flux"][group], value, 1e-4, flux)
            self.near(got["interface_flux"], wanted["interface_flux"], 1e-4, flux)
            self.near(got["max_fluid_speed"], wanted["max_fluid_speed"], 1e-4)

    def test_the_river_bed_exchanges_water(self):
        words = run("riverbed", "").stdout.split()
        self.near(float(words[1]), 0.3 * 0.15 / 2, 0.1)  # Couette flow over a flat bed.
        self.assertTrue(0 < float(words[7]) < 1e-3 * float(words[1]))


class Flags(Case):
    def test_mistakes_end_in_a_message_and_no_result(self):
        for arguments, status, words in (
                ("none.msh --fluid a --dt 1 --steps 1", 2, "cannot open 'none.msh'"),
                (PUMPED + "--steps 1 --head top=1", 2, "'far_field' (3), 'casing' (4)"),
                ("examples/meshes/well.msh --fluid well --scheme steady", 2, "unassigned"),
                (PUMPED + "--steps 1 --viscosity -1", 2, "viscosity"),
                (PUMPED + "--steps 1 --viscosity 1,5", 2, "needs a finite number"),
                (PUMPED + "--steps 1.5", 2, "whole number"),
                (PUMPED, 2, "--dt and --steps are required"),
                (PUMPED + "--steps 1 --velocity casing=1", 2, "needs 2 numbers"),
                (PUMPED + "--steps 1 --porous 1=1,2,3,4", 2, "needs 1, 2 or 3 numbers"),
                (PUMPED + "--steps 1 --scheme implicit", 2, "decoupled|coupled|steady"),
                (PUMPED + "--steps 1 --frobnicate", 2, "unknown option"),
                (PUMPED + "--steps 1 --refine 12", 2, "past the limit"),
                (PUMPED + "--steps 1 --probe 1,4", 2, "outside the mesh"),
                ("tests/data/cave.msh --head floor=1" + CAVE, 2, "not on the outer boundary"),
                ("tests/data/cave-22-all.msh" + CAVE, 2, "the mesh has none"),
                ("tests/data/cave-apart.msh" + CAVE, 2, "Coherence"),
                (PUMPED + "--steps 1 --max-iterations 2", 1, "did not converge"),
                (PUMPED + "--steps 2 --dt 1e-2", 1, "use the coupled scheme"),
                (PUMPED + "--steps 500 --dt 0.1 --no-guard", 1, "finite"),
                (PUMPED + "--steps 1 --vtu Makefile/out", 1, "cannot make the folder"),
                (PUMPED + "--steps 1 --checkpoint none/state", 1, "cannot write")):
            self.fails("solve", arguments, status, words)
        self.fails("converge", "--dim 3", 2, "--problem general")
        self.fails("converge", "--n 4,0", 2, "whole number")
        self.fails("converge", "--n 4 --storativity -1", 2, "storativity")

    def test_help_and_plain_output(self):
        for program in ("solve", "converge"):
            self.assertIn("--rtol", run(program, "--help").stdout)
        self.assertRegex(run("converge", "--n 4,8").stdout, r"\n +8 +1\.691e-02 1\.98 ")
        self.assertRegex(run("solve", PUMPED + "--steps 100").stdout, r"wellhead +2\.6540[89]\n")

    def test_tensors_sources_and_probes(self):
        """Flow along the strong axis of a tensor, drawn by a sink of known strength."""
        rock = "tests/data/cube.msh --scheme steady --porous porous={0} --porous fluid={0} "
        heads = "--head top=0 --head bottom=4 --probe 0.5,0.4,0.3"
        for tensor in ("3", "1,2,3", "1,0.5,0,2,0,3"):
            got = self.results("solve", rock.format(tensor) + heads)
            self.near(got["boundary_flux"]["top"], 6, 1e-5)
            self.near(got["probes"][0]["velocity"][2], 6, 1e-5)
        got = self.results("solve", rock.format(1) + "--head top=0 --source porous=-2.5")
        self.near(got["boundary_flux"]["top"], -2.5, 1e-5)

    def test_a_fixed_constant_is_announced(self):
        done = run("solve", "tests/data/cube.msh --scheme steady --porous 1=1 --porous 2=1 "
                            "--flux top=1 --flux bottom=-1")
        self.assertEqual(done.returncode, 0)
        self.assertIn("free constant", done.stderr)

    def test_names_stay_text(self):
        clean = self.results("solve", "tests/data/cave.msh" + CAVE)["boundary_flux"]
        for raw, name in ((b'a "b", c=\\d <e>', 'a "b", c=\\d <e>'), ("grès".encode(), "grès"),
                          (b"gr\xe8s", "grès")):
            path = self.folder / "named.msh"
            path.write_bytes(Path("tests/data/cave.msh").read_bytes().replace(b"inlet", raw))
            flags = CAVE.replace("1=3", shlex.quote(os.fsdecode(raw) + "=3"))
            got = self.results("solve", str(path) + flags)["boundary_flux"]
            self.assertEqual((got[name], got["7"]), (clean["inlet"], clean["7"]))

    def test_progress_shows_on_a_terminal_only(self):
        self.assertEqual(run("solve", PUMPED + "--steps 2000").stderr, "")
        reader, writer = pty.openpty()
        with subprocess.Popen(command("solve", PUMPED + "--steps 100000000"), stderr=writer) as p:
            line = os.read(reader, 200)
            p.kill()
        os.close(reader)
        os.close(writer)
        self.assertRegex(line, rb"step \d+ of 100000000 .* remaining")


class Files(Case):
    def test_meshio_reads_the_series(self):
        for arguments, source, kind in (
                (PUMPED, "examples/meshes/well.msh", "triangle"),
                ("tests/data/cube.msh --fluid 1 --porous 2=1 --pressure top=1 --head bottom=0 "
                 "--dt 1e-3 ", "tests/data/cube.msh", "tetra")):
            got = self.results("solve", arguments + f"--steps 5 --every 2 --vtu {self.folder}")
            frames = [f.attrib for f in xml.parse(self.folder / "flow.pvd").iter("DataSet")]
            self.assertEqual([float(f["timestep"]) for f in frames], [0.002, 0.004, 0.005])
            mesh, original = meshio.read(self.folder / frames[-1]["file"]), meshio.read(source)
            cells = mesh.cells_dict[kind]
            np.testing.assert_array_equal(mesh.points, original.points)
            np.testing.assert_array_equal(np.sort(cells), np.sort(original.cells_dict[kind]))
            dim = cells.shape[1] - 1
            edges = (mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]])[:, :, :dim]
            volumes = np.linalg.det(edges) / (2 if dim == 2 else 6)
            self.assertGreater(volumes.min(), 0)
            squares = volumes * mesh.cell_data["porous"][0] * mesh.cell_data["head"][0] ** 2
            self.near(np.sqrt(squares.sum()), got["l2_norm"]["head"], 1e-12)
            speed = np.linalg.norm(mesh.point_data["fluid_velocity"], axis=1).max()
            self.near(speed, got["max_fluid_speed"], 1e-12)

    def test_a_signal_saves_and_the_restart_arrives_at_the_same_result(self):
        state, out = self.folder / "state.chk", self.folder / "out"
        for number in (signal.SIGINT, signal.SIGTERM):
            saving = PUMPED + f"--checkpoint {state} --vtu {out}{number} --every 50 "
            process = subprocess.Popen(command("solve", saving + "--steps 100000000"), text=True,
                                       stdout=subprocess.PIPE, stderr=subprocess.PIPE)
            while process.poll() is None and not Path(f"{out}{number}/flow.pvd").exists():
                time.sleep(0.002)
            process.send_signal(number)
            output, messages = process.communicate()
            self.assertEqual((process.returncode, output), (1, ""))
            steps = int(messages.split()[2]) + 70
            resumed = self.results("solve", saving + f"--steps {steps} --restart {state}")
            whole = self.results("solve", PUMPED + f"--steps {steps}")
            for field in FIELDS:
                self.near(resumed["l2_norm"][field], whole["l2_norm"][field], 1e-5)
            frames = [f.attrib["file"] for f in
                      xml.parse(f"{out}{number}/flow.pvd").iter("DataSet")]
            self.assertEqual((frames[0], frames[-1]), ("flow-000050.vtu", f"flow-{steps:06}.vtu"))
        self.fails("solve", PUMPED + f"--steps 5 --restart {state}", 2, "past --steps 5")
        self.fails("solve", PUMPED + f"--steps 5 --refine 1 --restart {state}", 2, "another mesh")

    def test_a_failed_step_saves_the_last_good_state(self):
        state = self.folder / "state.chk"
        exploding = PUMPED + "--steps 500 --dt 0.1 --no-guard "
        first = run("solve", exploding + f"--checkpoint {state}").stderr.splitlines()
        self.assertRegex(first[0], r"step \d+ is saved")
        self.fails("solve", exploding + f"--restart {state}", 1,
                   f"step {int(first[0].split()[2]) + 1}, ")

    def test_a_full_disk_is_an_error(self):
        self.fails("solve", PUMPED + f"--steps 1 --vtu {self.folder}", 1, "cannot write",
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)))
        self.assertEqual(list(self.folder.iterdir()), [])


if __name__ == "__main__":
    result = unittest.main(exit=False).result
    failed = len(result.failures) + len(result.errors)
    print(f"programs: {result.testsRun - failed} passed, {failed} failed")
    sys.exit(failed > 0)
