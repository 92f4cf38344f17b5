"""The programs against the paper and the reference values."""
import csv
import json
from pathlib import Path

from support import FIELDS, WELL, Case, run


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
            got = self.results("solve", f"examples/meshes/{case['args']} --coupling penalty")
            wanted = case["expect"]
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
