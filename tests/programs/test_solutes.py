"""A solute's bounds, its screens and wells, and its steps in a changing flow."""
import math

import meshio
import numpy as np

from support import SI, Case
from test_transport import table

ROCK = "--porous it=1e-4 --porosity 0.25 "
STRIP = "tests/data/tracer/strip.msh " + ROCK
STEADY = STRIP + "--scheme steady --head west=101 --head east=100 "
SQUARE = ("tests/data/tracer/square.msh " + ROCK + "--scheme steady "
          + "".join(f"--head {side}=0 " for side in ("west", "east", "top", "bottom")))
AQUIFERS = ("tests/data/tracer/two-aquifers.msh --scheme steady --porous upper=1e-4 "
            "--porous lower=1e-4 --porous clay=1e-12 --porosity 0.25 --head high=11 --head low=10 "
            "--transport-time 1e9 --transport-steps 10 --probe 10,2.5 ")


def ogata_banks(x, v, d, t):
    root = 2 * math.sqrt(d * t)
    return (math.erfc((x - v * t) / root) + math.exp(v * x / d) * math.erfc((x + v * t) / root)) / 2


class Bounds(Case):
    def test_a_slug_keeps_its_mass_and_sends_none_ahead(self):
        for more in ("", "--refine 1", "--well 90,5=-1e-6"):
            got = self.results("solve", STEADY + "--release 10,5=t<1e5?1e-5:0 --transport-time 2e6 "
                               f"--transport-steps 40 --probe 5,5 --probe 40,5 {more}")
            solute = got["solute"]
            self.near(solute["mass"], 1, 1e-9)
            for far in (solute["outflow"]["east"], solute["pumped"], solute["min"],
                        *(probe["concentration"] for probe in got["probes"])):
                self.assertTrue(0 <= far < 1e-8, far)

    def test_a_weak_front_does_not_ripple_beside_a_strong_one(self):
        for steps in (8, 100):
            self.results("solve", STEADY + "--concentration west=1 --initial-concentration "
                         f"1000*(x>80) --transport-time 5e6 --transport-steps {steps} "
                         f"--vtu {self.folder}")
            frame = meshio.read(self.folder / f"flow-{steps:06}.vtu")
            x = frame.points[frame.cells[0].data].mean(axis=1)[:, 0]
            weak = frame.cell_data["concentration"][0].ravel()[x < 60]
            self.assertTrue(0 <= weak.min() and 0.999 < weak.max() < 1.001, weak.max())

    def test_the_limiter_keeps_the_second_order_of_long_steps(self):
        """A bell moves 40 m, by 7 and 3 cells in a step, and decays."""
        places, errors = range(30, 90, 5), []
        for steps in (12, 24):
            got = self.results(
                "solve", STEADY + "--refine 1 --initial-concentration exp(-((x-20)/10)^2) "
                "--inflow-concentration west=exp(-((20+4e-6*t)/10)^2-t*5e-8) --decay 5e-8 "
                f"--transport-time 1e7 --transport-steps {steps} "
                + " ".join(f"--probe {x},5" for x in places))
            errors.append(sum(abs(probe["concentration"] - math.exp(-((x - 60) / 10) ** 2 - 0.5))
                              for x, probe in zip(places, got["probes"])) / len(places))
        self.assertLess(errors[1], min(errors[0] / 3, 0.004))

    def test_long_steps_do_not_empty_the_source_of_a_plume(self):
        for steps in (1, 5):
            got = self.results("solve", STEADY + "--release 10,5=1 --probe 10,5 "
                               f"--transport-time 1e8 --transport-steps {steps}")
            self.assertGreater(got["probes"][0]["concentration"], got["solute"]["max"] / 2)

    def test_a_narrow_plume_is_not_smeared_to_first_order(self):
        """Dispersion spreads it along the whole diagonal. First-order upwinding halves its mass."""
        got = self.results("solve", "tests/data/tracer/square.msh --refine 1 --scheme steady "
                           + ROCK + "--head west=1-y/20 --head east=-y/20 --head top=-x/20 "
                           "--head bottom=1-x/20 --dispersivity 100,0.01 --release 5,5=1 "
                           "--transport-time 1e8 --transport-steps 3")["solute"]
        self.near(got["mass"], 20 / 2e-5, 0.1)
        self.assertGreaterEqual(got["min"], 0)


class Openings(Case):
    def test_a_screen_mixes_what_passes_through_it(self):
        """The upper aquifer gives it 1e-5 less half of the rate, and the lower takes the rest."""
        log = self.folder / "log.csv"
        for rate, wanted in ((0, 1), (-4e-6, (3 + 4 * 5) / 7), (4e-6, 1)):
            got = self.results("solve", AQUIFERS + f"--flow-rate screen={rate} --log {log} "
                               "--concentration high=1 --inflow-concentration screen=5")
            self.near(got["probes"][0]["concentration"], wanted, 1e-4)
            self.near(got["solute"]["outflow_rate"]["screen"], rate * (5 if rate < 0 else 1), 1e-4,
                      1e-5)
            self.near(table(log)["screen:concentration"][-1], 5 if rate < 0 else 1, 1e-4)
            self.assertLess(got["solute"]["balance"], 1e-12)

    def test_a_screen_does_not_overshoot_its_mix(self):
        got = self.results("solve", AQUIFERS.replace("1e9", "5e7") + "--flow-rate screen=-4e-6 "
                           "--inflow-concentration screen=7")
        self.near(got["solute"]["max"], 4, 1e-3)

    def test_a_well_at_steady_state_shows_what_it_pumps(self):
        got = self.results("solve", SQUARE + "--well 10,10=-1e-5 --release 6.1,8.1=1e-5 "
                           "--transport-time 1e8")
        self.near(got["solute"]["wells"][0]["concentration"], 1, 2e-3)

    def test_a_well_has_its_own_curve(self):
        log = self.folder / "log.csv"
        got = self.results("solve", SQUARE + "--well 10,10=-1e-4 --concentration west=1 "
                           f"--transport-time 1e8 --transport-steps 20 --probe 10,10 --log {log}")
        solute, rows = got["solute"], table(log)
        for value in (solute["wells"][0]["concentration"], got["probes"][0]["concentration"],
                      rows["well1:concentration"][-1], solute["mass"] / 100):
            self.near(value, 0.25, 5e-3)
        self.near(solute["wells"][0]["mass"], solute["pumped"], 1e-12)
        self.near(np.diff(rows["well1:solute_outflow"])[-1], 0.25 * 1e-4 * 5e6, 5e-3)

    def test_push_and_pull_logs_solute_over_water(self):
        log = self.folder / "log.csv"
        for kind in ("concentration", "inflow-concentration"):
            self.results("solve", "tests/data/tracer/screen.msh --porous rock=1e-4 --head far=0 "
                         "--storativity 1e-5 --flow-rate screen=t<=86400?-1e-4:1e-4 "
                         f"--{kind} screen=t<86400?1:0 --porosity 0.25 --dispersivity 0.1,0.01 "
                         f"--until 86400,172800 --dt 30 --log {log}")
            rows = table(log)
            self.near(rows["screen:concentration"][-1], 0.45, 0.05)
            np.testing.assert_allclose(rows["screen:concentration"] * rows["screen:flux"],
                                       rows["screen:solute_rate"], rtol=1e-5, atol=1e-14)

    def test_recharge_brings_only_what_its_water_holds(self):
        job = STEADY + "--flux top=-1e-8 --dispersivity 10,1 --transport-time 3e7 "
        got = self.results("solve", job + "--inflow-concentration top=50")
        self.near(got["solute"]["outflow"]["top"], -1500, 1e-9)
        self.assertEqual(got["warnings"], [])
        self.assertIn("as an inflow concentration",
                      self.results("solve", job + "--concentration top=50")["warnings"][0])
        self.assertEqual(self.results("solve", job + "--concentration west=50")["warnings"], [])

    def test_a_concentration_for_water_that_only_leaves_warns(self):
        for term in ("--well 50,5=-1e-6 --concentration 50,5=1", "--inflow-concentration east=1",
                     "--source it=-1e-10 --concentration it=1"):
            got = self.results("solve", STEADY + f"--transport-time 1 --transport-steps 1 {term}")
            self.assertIn("has no effect", got["warnings"][0])

    def test_each_region_has_its_own_diffusion(self):
        """Still water on rock, 100 m of each, between two held values."""
        got = self.results("solve", "tests/data/si/pond.msh --refine 1 --scheme steady "
                           + SI + "--fluid water --porous rock=1e-8 --porosity 0.25 "
                           "--diffusion 1e-9 --diffusion water=4e-9 --concentration top=1 "
                           "--concentration bottom=0 --transport-time 1e14 --transport-steps 4")
        self.near(got["solute"]["outflow_rate"]["bottom"], 1 / (1 / 4e-9 + 1 / 0.25e-9), 1e-2)


class Steps(Case):
    def test_a_changing_flow_brings_its_solute_to_second_order(self):
        job = STRIP + "--head east=0 --initial-concentration 10 --concentration west=10 "
        for flux, steps, wanted, share in (
                ("t/3e7", "--until 3e7", 1500, 1e-5),
                ("(t/3e7)^3", "--until 3e7", 750, 1e-2),
                ("(t/3e7)^3", "--until 3e7 --time-tolerance 1e-3", 750, 2e-3),
                ("(t/3e7)^2", "--scheme coupled --time-order 2 --dt 1e6 --steps 30", 1000, 1e-3)):
            got = self.results("solve", job + f"--flux west=-1e-6*{flux} {steps}")
            self.near(got["solute"]["outflow"]["east"], wanted, share)

    def test_a_fixed_step_keeps_the_mass_that_it_straddles(self):
        job = STRIP + "--scheme coupled --storativity 1e-4 --head east=0 --concentration 50,5=1 "
        for steps in ("--dt 600 --steps 12", "--dt 3600 --steps 2", "--dt 5000 --steps 2",
                      "--dt 700 --steps 9 --time-order 2"):
            got = self.results("solve", job + f"--well 50,5=t<3600?1e-3:0 {steps}")
            self.near(got["solute"]["supplied"], 3.6, 1e-9)
            self.assertEqual(got["warnings"], [])
        for more, words in (("--well 50,5=t<3600?1e-3:-1e-3", "changes its direction"),
                            ("--well 50,5=t<3600?1e-3:0 --concentration 50,5=t<3600", "both jump")):
            got = self.results("solve", job + f"{more} --dt 5000 --steps 2")
            self.assertIn(words, got["warnings"][0])
        for where in ("10,5", "it"):
            got = self.results("solve", STEADY + "--transport-time 2592000 --release "
                               f"{where}=(t>=86400&&t<86460&&x<20)?1/60:0")
            self.near(got["solute"]["supplied"], 1 if where == "10,5" else 200,
                      1e-9 if where == "10,5" else 1e-2)

    def test_a_flushed_strip_ends_on_the_inflow_of_the_end(self):
        got = self.results("solve", STEADY + "--inflow-concentration west=t<2e11||t>4e11 "
                           "--transport-time 1e12 --transport-steps 1 --probe 50,5")
        self.near(got["probes"][0]["concentration"], 1, 1e-3)
        self.near(got["solute"]["outflow"]["west"], -8e6, 1e-6)

    def test_the_solute_rejects_a_step(self):
        got = self.results("solve", STRIP + "--head west=100.2 --head east=100 --probe 30,5 "
                           "--dispersivity 1,0.1 --concentration west=t>=3e8?1:0 --until 3.375e8")
        self.near(got["probes"][0]["concentration"], ogata_banks(30, 8e-7, 8e-7, 3.75e7), 1e-2)

    def test_neither_a_brine_nor_a_uniform_rise_misleads_error_control(self):
        job = ("tests/data/tracer/two-aquifers.msh --porous upper=1e-12 --porous clay=1e-12 "
               "--porous lower=1e-4 --porosity 0.25 --head screen=0.5 --head low=0 --head high=0 "
               "--dispersivity 1,0 --inflow-concentration screen=t<1e6 --probe 38,2 ")
        got, wanted = (self.results("solve", job + steps)["probes"][0]["concentration"]
                       for steps in ("--until 1e7 --initial-concentration upper=100",
                                     "--scheme steady --transport-time 1e7 --transport-steps 400"))
        self.near(got, wanted, 1e-2)
        got = self.results("solve", STRIP + "--head west=0 --release it=1e-6*abs(sin(t/1e4)) "
                           "--until 1e5")
        self.assertEqual((got["warnings"], got["steps"] < 300), ([], True))

    def test_a_restart_continues_wells_and_a_changing_flow(self):
        state, log = self.folder / "state.chk", self.folder / "log.csv"
        job = (STRIP + "--scheme coupled --time-order 2 --dt 1e6 --head east=0 --dispersivity 1,1 "
               "--flux west=-1e-6*(1+t/4e6) --well 9,5=-2e-6*t/4e6 --concentration west=1 ")
        wanted = self.results("solve", job + "--steps 6")["solute"]
        self.results("solve", job + f"--steps 3 --checkpoint {state} --log {log}")
        # A log from before wells had columns goes on without them.
        log.write_text("".join(line.rsplit(",", 3)[0] + "\n"
                               for line in log.read_text().splitlines()))
        got = self.results("solve", job + f"--steps 6 --restart {state} --log {log}")
        self.near(got["solute"]["mass"], wanted["mass"], 1e-6)
        self.near(got["solute"]["wells"][0]["mass"], wanted["wells"][0]["mass"], 1e-6)
        self.assertEqual((got["warnings"], len(table(log))), ([], 6))

    def test_a_restart_says_what_it_changes(self):
        state = self.folder / "state.chk"
        job = STEADY + "--transport-time 2e6 --transport-steps 2 "
        self.results("solve", STEADY + "--transport-time 1e6 --transport-steps 1 "
                     f"--initial-concentration x<20 --checkpoint {state}")
        for more, words in ((job + "--initial-concentration x<20", None), (job, None),
                            (job + "--retardation 3", "mass changes from 4"),
                            (job + "--initial-concentration x>80", "is ignored"),
                            (STEADY.replace("--porosity 0.25", ""), "has none")):
            warnings = self.results("solve", f"{more} --restart {state}")["warnings"]
            self.assertEqual([words in warning for warning in warnings], [True] if words else [])
