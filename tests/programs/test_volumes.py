"""Data that change in time deliver their volume, or say that they cannot."""
import random

from support import Case

# Sealed rock, whose head rises by 100 m for each metre of water.
POOL = ("tests/data/overlap.msh --porous all=1e-4 --storativity 1e-2 --initial-head 300 "
        "--probe .5,.5 ")


class Volumes(Case):
    def rise(self, arguments):
        got = self.results("solve", POOL + arguments)
        return got["probes"][0]["head"] - 300, got["warnings"]

    def test_a_storm_that_fades_after_its_jump(self):
        storm = "--source all=t>{0}?1e-6*exp(-(t-{0})/3600):0 "
        self.near(self.rise(storm.format(1e7) + "--until 3e7")[0], 0.36, 3e-2)
        for start, order in ((0, 1), (864000, 1), (0, 2), (864000, 2)):
            rise, warnings = self.rise(storm.format(start) + f"--time-order {order} "
                                       "--scheme coupled --dt 86400 --steps 12")
            self.near(rise, 0.36, 1e-5)
            self.assertIn(f"changes quickly at time {start},", warnings[0])

    def test_a_flood_wave_that_fades_after_its_jump(self):
        log = self.folder / "log.csv"
        self.rise(f"--head west=300+(t>1e7?5*exp(-(t-1e7)/3600):0) --until 3e7 --log {log}")
        heads = [float(row.split(",")[-3]) for row in log.read_text().splitlines()[1:]]
        self.assertTrue(304 < max(heads) < 305, max(heads))

    def test_a_spiky_linear_series(self):
        dice, rain = random.Random(1), self.folder / "rain.csv"
        rows = [0] + [dice.expovariate(1) * (dice.random() < 0.3) for _ in range(120)] + [0]
        rain.write_text("".join(f"{86400 * day},{row}\n" for day, row in enumerate(rows)))
        rise, _ = self.rise(f"--series r={rain} --source all=r(t)/86400e2 --until {121 * 86400}")
        self.near(rise, sum(rows), 5e-3)

    def test_fixed_steps_across_the_rows_of_a_series(self):
        rain = self.folder / "rain.csv"
        rain.write_text("0,0\n36,4\n72,10\n108,3\n144,1\n180,0\n216,0\n252,0\n")
        for order, dt in ((1, 10), (1, 25), (2, 10), (2, 24)):
            rise, warnings = self.rise(f"--series r={rain} --source all=r(t)/100 --scheme coupled "
                                       f"--time-order {order} --dt {dt} --steps {240 // dt}")
            self.near(rise, 18 * 36, 1e-6)
            self.assertEqual(warnings, [])

    def test_a_solute_arrives_with_the_water_of_a_series(self):
        rain, state = self.folder / "rain.csv", self.folder / "state.chk"
        rain.write_text("0,0\n36,4\n72,10\n108,3\n144,1\n180,0\n216,0\n252,0\n")
        for order in (1, 2):
            job = (f"tests/data/overlap.msh --porous all=1e-4 --head west=0 --series r={rain} "
                   "--source all=1e-6*r(t) --concentration all=1 --scheme coupled --dt 10 "
                   f"--time-order {order} ")
            self.results("solve", job + f"--steps 5 --checkpoint {state}")  # Ends on a mean.
            steady = self.results("solve", job.replace("r(t)", "1") + "--steps 1")
            for restart in ("", f"--restart {state}"):
                solute = self.results("solve", job + "--steps 20 " + restart)["solute"]
                self.near(solute["supplied"], 18 * 36 * steady["solute"]["supplied"] / 10, 1e-9)

    def test_a_restart_with_another_rate(self):
        state = self.folder / "state.chk"
        job = "--scheme coupled --time-order 2 --dt 1e4 "
        self.rise(job + f"--source all=1e-7 --steps 10 --checkpoint {state}")
        self.near(self.rise(job + f"--steps 30 --restart {state}")[0], 1, 1e-6)
