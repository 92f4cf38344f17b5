"""The command lines, as a user writes them."""
import json
import os
import pty
import re
import shlex
import subprocess
from pathlib import Path

from support import CAVE, PUMPED, Case, command, run


class Flags(Case):
    def test_solver_keys_choose_the_parts_that_the_view_shows(self):
        usual = self.results("solve", PUMPED + "--steps 2")["l2_norm"]["head"]
        for keys, words in (
                ("", "Gauss-Seidel on the rock's faces"),
                ("rock.method=factor", "Laplacian: a sparse factor"),
                ("rock.width=3", "incomplete Cholesky of width 3, classical"),
                ("rock.smoother=gauss-seidel rock.eliminate=no", ", Gauss-Seidel, classical"),
                ("rock.coarsening=aggregation", "width 8, aggregation")):
            flags = "".join(f" --solver {key}" for key in keys.split())
            done = run("solve", PUMPED + "--steps 2 --json --solver-view" + flags)
            self.near(json.loads(done.stdout)["l2_norm"]["head"], usual, 1e-5)
            for wanted in (words, *keys.split()):
                self.assertIn(wanted, done.stderr)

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
                (PUMPED + "--steps 1 --solver rock.colour=red", 2, "rock.method, rock.eliminate"),
                (PUMPED + "--steps 1 --solver rock.smoother", 2, "KEY=VALUE"),
                (PUMPED + "--steps 1 --solver rock.smoother=sor", 2, "gauss-seidel|incomplete"),
                (PUMPED + "--steps 1 --solver rock.width=99", 2, "from 1 to 32"),
                (PUMPED + "--steps 1 --solver rock.width=4 --darcy mixed", 2, "hybrid form"),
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

    def test_the_balance_of_a_sealed_part_has_a_tolerance(self):
        sealed = ("tests/data/cube.msh --scheme steady --porous 1=1 --porous 2=1 "
                  "--flux top=1.0001 --flux bottom=-1 ")
        self.fails("solve", sealed, 2, "balance")
        got = self.results("solve", sealed + "--balance-tolerance 1e-3")
        self.near(got["boundary_flux"]["top"], 1, 2e-4)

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

    def test_verbose_accounts_for_the_time(self):
        done = run("solve", PUMPED + "--steps 20 --verbose --json")
        phases = re.findall(r"^  ([a-z ]+?) +([\d.]+) s$", done.stderr, re.M)
        self.assertEqual(len(phases), 14)
        spent = {name for name, seconds in phases if float(seconds) > 0}
        self.assertLessEqual({"operators", "preconditioners", "guard", "preconditioner"}, spent)
        whole = sum(json.loads(done.stdout)["seconds"].values())
        self.assertLessEqual(sum(float(seconds) for _, seconds in phases), whole + 1e-3)
