"""What the tests of the programs share. They run from the top of the tree."""
import json
import os
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

BUILD = Path(os.environ.get("KARST_BUILD", "build"))
FIELDS = ("fluid_velocity", "pressure", "porous_velocity", "head")
WELL = ("examples/meshes/well.msh --fluid well --porous reservoir=1e-2 --pressure wellhead=0 "
        "--storativity 1e-4 --penalty 10 --stress gradient ")
PUMPED = WELL + "--flux far_field=-1 --dt 1e-3 "
SI = "--viscosity 1e-6 --gravity 9.81 "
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
