"""Convection and solutes from the command line, against published answers."""
import math

import meshio
import numpy as np

from support import SI, Case

CYLINDER = ("examples/meshes/cylinder.msh --fluid water --viscosity 1e-3 --convection "
            "--velocity inlet=1.2*y*(0.41-y)/0.41^2,0 --open outlet=0 --scheme steady "
            "--probe .15,.2 --probe .25,.2 ")
AQUIFER = "tests/data/si/aquifer.msh --scheme steady --porous rock=1e-3 " + SI
SPRING = ("examples/meshes/spring.msh --fluid conduit --porous rock=1e-4 --open spring=0 "
          "--flow-rate sinkhole=-3e-5 --porosity rock=0.1 --diffusion 1e-9 "
          "--concentration sinkhole=t<1e4 --probe 9,0 " + SI)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


class Convection(Case):
    def test_the_cylinder_at_reynolds_20(self):
        got = self.results("solve", CYLINDER + "--element taylor-hood")
        drag, lift = (500 * force for force in got["boundary_force"]["cylinder"])
        self.near(drag, 5.57953523, 3e-3)
        self.near(lift, 0.01061895, 3e-2)
        self.near(got["probes"][0]["pressure"] - got["probes"][1]["pressure"], 0.11752017, 3e-3)
        self.assertLess(got["iterations"]["max"], 200)
        self.near(500 * self.results("solve", CYLINDER)["boundary_force"]["cylinder"][0],
                  5.57953523, 1e-2)

    def test_the_cavity_at_reynolds_1000(self):
        got = self.results("solve", "tests/data/cavity.msh --fluid water --viscosity 1e-3 "
                           "--convection --velocity lid=1,0 --scheme steady --element taylor-hood "
                           "--probe .5,.1717 --probe .9092,.5 --probe .1578,.5")
        for probe, axis, wanted in zip(got["probes"], (0, 1, 1),
                                       (-0.3885698, -0.5270771, 0.3769447)):
            self.near(probe["velocity"][axis], wanted, 1e-2)

    def test_the_bed_bears_the_drop_of_a_periodic_stream(self):
        got = self.results("solve", "examples/meshes/ripples.msh --scheme steady --convection "
                           "--viscosity 2e-5 --gravity 9.81 --fluid water --porous sand=1e-3 "
                           "--slip surface --periodic 3e-4")
        self.near(got["boundary_force"]["bed"][0], 3e-4 * 0.1, 2e-2)


class Solutes(Case):
    def test_the_plume_of_mt3dms(self):
        places = ((30, 0), (100, 0), (200, 0), (50, 20), (100, -30), (150, 40))
        times = (np.arange(4000) + 0.5) * 365 / 4000
        for source in ("--release 150,160=100", "--well 150,160=1e-3 --concentration 150,160=1e5"):
            got = self.results(
                "solve", AQUIFER + "--refine 3 --flux west=-0.1 --head east=0 --porosity 0.3 "
                f"--dispersivity 10,3 --transport-time 365 --transport-steps 40 {source} "
                + " ".join(f"--probe {150 + x},{160 + y}" for x, y in places))
            for probe, (x, y) in zip(got["probes"], places):
                terms = np.exp(x / 20 - times / 120 - (3 * x * x / 40 + y * y / 4) / times) / times
                exact = 100 / (1.2 * math.pi * math.sqrt(10 / 3)) * terms.mean() * 365
                self.near(probe["concentration"], exact, 3e-2)

    def test_the_residence_times_of_elliott_and_brooks(self):
        k, log = 2 * math.pi / 480, self.folder / "log.csv"
        unit = 0.3 / (k * k * 1e-3 * 2)
        self.results("solve", AQUIFER + f"--refine 3 --pair west=east --head top=300+2*sin({k}*x) "
                     f"--porosity 0.3 --concentration top=1 --transport-time {20 * unit} "
                     f"--log {log}")
        rows = table(log)[4:]
        share = rows["top:solute_rate"] / (-480 * k * 1e-3 * 2 / math.pi)
        grid = np.linspace(1, 0.01, 9999)
        exact = np.interp(rows["time"] / unit, 2 * np.arccos(grid) / grid, grid)
        np.testing.assert_allclose(share, exact, rtol=5e-2)

    def test_a_uniform_concentration_stays_on_the_well_the_conduit_and_the_cave(self):
        for job in ("examples/meshes/well.msh --fluid well --porous reservoir=1e-6 "
                    "--open wellhead=0 --flux far_field=-1e-7 --concentration far_field=1",
                    "examples/meshes/conduit.msh --fluid conduit --porous sandstone=1e-5 "
                    "--porous limestone=1e-8 --flow-rate inlet=-1e-4 --open outlet=0 --head top=1 "
                    "--concentration inlet=1 --concentration top=1",
                    "tests/data/si/cave.msh --fluid cave --porous rock=1e-8 --head bottom=701 "
                    "--head top=700 --concentration bottom=1"):
            got = self.results("solve", f"{job} {SI}--scheme steady --initial-concentration 1 "
                               "--transport-time 1e12 --transport-steps 5")["solute"]
            self.assertLess(max(1 - got["min"], got["max"] - 1, got["balance"]), 1e-8)

    def test_a_tracer_test_recovers_its_mass_under_any_steps(self):
        log, peaks = self.folder / "log.csv", []
        for steps in ("--scheme steady --transport-time 2e5", "--until 2e5 --dt 100"):
            got = self.results("solve", SPRING + f"{steps} --log {log} --vtu {self.folder}")
            solute, rows = got["solute"], table(log)
            self.near(solute["mass"] + solute["outflow"]["spring"], 0.3, 1e-4)
            self.assertEqual(rows["spring:solute_outflow"][-1], solute["outflow"]["spring"])
            self.assertGreaterEqual(rows["spring:concentration"].min(), 0)
            peaks.append(rows["spring:concentration"].max())
            frame = meshio.read(self.folder / f"flow-{solute['steps']:06}.vtu")
            self.assertTrue(0 < frame.cell_data["concentration"][0].max() <= solute["max"])
        self.near(peaks[0], peaks[1], 0.1)

    def test_a_restart_continues_the_solute(self):
        state = self.folder / "state.chk"
        for first, whole in (("--scheme steady --transport-time 4e4 --transport-steps 4",
                              "--scheme steady --transport-time 9e4 --transport-steps 9"),
                             ("--scheme coupled --convection --dt 1e4 --steps 2",
                              "--scheme coupled --convection --dt 1e4 --steps 4")):
            self.results("solve", SPRING + f"{first} --decay 1e-5 --checkpoint {state}")
            got, wanted = (self.results("solve", SPRING + f"{whole} --decay 1e-5 {more}")["solute"]
                           for more in (f"--restart {state}", ""))
            for key in ("mass", "max", "decayed", "time", "steps"):
                self.near(got[key], wanted[key], 1e-5)
            self.near(got["outflow"]["sinkhole"], wanted["outflow"]["sinkhole"], 1e-5)
            self.assertLess(got["balance"], 1e-8)

    def test_a_transient_flow_goes_on_from_the_time_of_the_solute(self):
        state = self.folder / "state.chk"
        self.results("solve", SPRING + f"--scheme steady --transport-time 4e4 --checkpoint {state}")
        got = self.results("solve", SPRING + f"--until 6e4 --dt 1e3 --restart {state}")
        self.assertEqual((got["time"], got["solute"]["time"]), (6e4, 6e4))
        self.near(got["solute"]["mass"] + got["solute"]["outflow"]["spring"], 0.3, 1e-4)

    def test_a_pulse_within_a_step_keeps_its_mass(self):
        got = self.results("solve", SPRING + "--scheme steady --transport-time 2e5 "
                           "--transport-steps 3")["solute"]
        self.near(got["mass"] + got["outflow"]["spring"], 0.3, 1e-3)

    def test_a_steady_flow_that_is_given_a_time_warns(self):
        got = self.results("solve", SPRING.replace("-3e-5", "-3e-5*(1+t)")
                           + "--scheme steady --transport-time 1 --transport-steps 1")
        self.assertIn("keep their values at t = 0", " ".join(got["warnings"]))

    def test_mistakes_with_a_solute(self):
        steady = SPRING + "--scheme steady --transport-time 1 "
        for arguments, words in (
                (SPRING + "--scheme steady", "needs a positive --transport-time"),
                (SPRING + "--until 1 --transport-steps 3", "its own steps"),
                (steady + "--porosity conduit=0.5", "belongs to the rock"),
                (steady + "--dispersivity 1", "two values"),
                (steady + "--retardation 0", "retardation"),
                (steady + "--concentration rock=1", "no source"),
                (steady + "--initial-concentration cave=1", "cave")):
            self.fails("solve", arguments, 2, words)
