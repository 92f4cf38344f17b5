"""Data in time as users give them: formulas, and measured series. The rock is sealed, so its mean
head is the volume that has arrived."""
import datetime
import math
import random

from support import Case, run

DAY = 86400
# The strip is 2 by 1, and the group 1 its west side.
STRIP = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n5 1 1 0\n6 2 1 0\n$EndNodes
$Elements\n7\n1 2 2 7 1 1 2 5\n2 2 2 7 1 1 5 4\n3 2 2 7 1 2 3 6\n4 2 2 7 1 2 6 5
5 1 2 1 1 1 4\n6 1 2 2 2 4 5\n7 1 2 2 2 5 6\n$EndElements
$ElementData\n1\n"q"\n1\n0\n3\n0\n1\n4\n1 1\n2 2\n3 3\n4 6\n$EndElementData
$ElementData\n1\n"u"\n1\n0\n3\n0\n3\n4\n1 3 4 0\n2 3 4 0\n3 3 4 0\n4 3 4 0\n$EndElementData
"""


class Schedules(Case):
    def setUp(self):
        super().setUp()
        self.mesh = self.file("strip.msh", STRIP)
        self.rock = f"{self.mesh} --porous all=4e-8 --storativity 1e-2 --probe 1.2,.4 "

    def file(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def head(self, flags):
        return self.results("solve", self.rock + flags)["probes"][0]["head"]

    def test_no_storm_is_missed(self):
        crest = 6 * math.acos(0.999) / math.pi
        for data, volume, share in (
                ("--flux '2=(x>1&&t>1e6&&t<1.0864e6)?-1e-6:0'", 0.0864, 1e-4),
                ("--source 'all=1e6<t && t<1.0036e6 ? 1e-6 : 0'", 2 * 0.0036, 1e-4),
                ("--source 'all=1e-6*x*exp(-((t-1e6)/600)^2)'", 12e-4 * math.sqrt(math.pi), 2e-2),
                ("--source 'all=1e-6*(sin(2*pi*t/1e6)>0.999)'", crest, 1e-4)):
            self.near(self.head(data + " --until 3e6"), volume / 2e-2, share)

    def test_formulas_that_cannot_mean_what_they_say_are_refused(self):
        long = "+".join(f"(t>{k}.5)" for k in range(2500))
        for formula, words in (("(1e6<t<1.0036e6)?1e-6:0", "character 7 of the formula; for a<t<b"),
                               ("1<x+1<=2", "chain"), ("t==1==0", "chain"), (long, "--series"),
                               ("1+" * 3000 + "u" + "+1" * 3000, "character 6001")):
            self.fails("solve", self.rock + f"--until 1 --source 'all={formula}'", 2, words)
        self.near(self.head("--dt 1 --steps 1 --source 'all=(5<t)<1'"), 100, 1e-6)

    def test_a_year_of_daily_rain_arrives(self):
        rng, first = random.Random(1), datetime.date(2023, 1, 1)
        rain = [round(rng.expovariate(0.2), 1) * (rng.random() < 0.4) for _ in range(364)] + [7.5]
        path = self.folder / "rain, daily.csv"
        path.write_text("Station 7\n\nDatum;Regen [mm]\n" + "".join(
            f"{first + datetime.timedelta(k):%d/%m/%Y};{mm}\n".replace(".", ",")
            for k, mm in enumerate(rain)), encoding="utf-16")
        flags = f"--steps-series 'rain={path},Regen' --source 'all=rain(t)/86400e3' "
        for steps in (f"--until {365 * DAY}", f"--dt {73 * DAY} --steps 5 --refine 1"):
            self.near(self.head(flags + steps), sum(rain) / 10, 1e-5)
        self.fails("solve", self.rock + flags + f"--until {366 * DAY} --log {self.folder}/log", 2,
                   "row 368, holds until 31536000")
        self.assertFalse((self.folder / "log").exists())

    def test_a_series_takes_any_argument(self):
        path = self.file("q.csv", "hours,a,b\n0,9,0\n1,9,2\n3,9,0\n")
        flags = f"--series q={path},3,unit=h --dt 14400 --steps 1 --source "
        self.near(self.head(flags + "'all=t<3600 ? 0 : q(t-3600)'"), 10800 / 1e-2, 1e-6)
        self.near(self.head(flags + "'all=x*0+q(t/4)'"), 14400 * 2 / 1e-2, 1e-6)  # At the end.
        for formula, words in (("q(t-3600)", "time -3600 lies before the series"),
                               ("0*q(t)", "at time 10800"), ("q(t*x)>0", "row 4, is at 10800")):
            self.fails("solve", self.rock + flags + f"'all={formula}'", 2, words)

    def test_a_restart_is_refused_before_it_leaves_a_series(self):
        path, state = self.file("q.csv", "0,1\n10,1\n"), self.folder / "state"
        flags = f"--series q={path} --source 'all=q(t)' "
        self.head(flags + f"--dt 1 --steps 4 --checkpoint {state}")
        flags += f"--restart {state} --dt 3 "
        self.near(self.head(flags + "--steps 6"), 1000, 1e-6)
        self.fails("solve", self.rock + flags + "--steps 7", 2, "would leave the series q")

    def test_a_restart_needs_only_the_rows_that_lie_ahead(self):
        old = self.file("old.csv", "2024-01-01,1\n2024-01-02,1\n")
        new = self.file("new.csv", "2024-01-03,2\n2024-01-04,3\n")
        flags, state = "--source 'all=q(t)/86400' --steps-series q=", self.folder / "state"
        self.head(flags + f"{old} --until 172800 --checkpoint {state}")
        flags = f"--restart {state} {flags}{new},start="
        for steps in ("--until 345600", "--dt 86400 --steps 1000"):
            self.fails("solve", self.rock + flags + "2023-12-31 " + steps, 2, "at time 172800 of")
        self.near(self.head(flags + "2024-01-01 --until 345600"), 7 / 1e-2, 1e-5)
        self.fails("solve", self.rock + flags + "2024-01-01 --until 4e5", 2, "lies after")

    def test_mistakes_with_series_are_named(self):
        path = self.file("a.csv", "01/02/2024,1\n01/03/2024,2\n")
        for flags, words in ((f"a={path}", "row 2: the date '01/03/2024' is ambiguous"),
                             (f"a={path},dates=dym", "dmy|mdy|ymd"), (f"sin={path}", "taken"),
                             (f"a={path},dates=mdy --log {path}", "overwritten"),
                             ("a=none.csv,2", "cannot open 'none.csv'"), ("a", "NAME=FILE")):
            self.fails("solve", self.rock + f"--until 1 --series {flags}", 2, words)
        both = self.rock + f"--until 1 --series a={path},dates=mdy --series b={path},dates=dmy"
        self.assertIn("the same start=DATE", self.results("solve", both)["warnings"][0])
        self.assertEqual(run("solve", both + ",start=2024-01-02").stderr, "")

    def test_data_on_cells_serve_sources_and_initial_values(self):
        long = "--dt 1e12 --steps 1"
        for refine in (0, 2):
            self.near(self.head(f"--source all=@q {long} --refine {refine}"), 3e14, 1e-5)
            self.near(self.head(f"--initial-head @q {long} --refine {refine}"), 3, 1e-5)
        water = f"{self.mesh} --fluid all --open 1=0 --open 2=0 --scheme steady --probe 1.2,.4 "
        self.assertEqual(*(self.results("solve", water + f"--source all={force}")["probes"]
                           for force in ("@u", "3,4")))
        for flags, words in (("--head 1=@q", "no data on cells"), ("--initial-head @u", "needs 1"),
                             ("--initial-velocity @q", "needs 2"), ("--source all=@p", "'q', 'u'")):
            self.fails("solve", self.rock + "--until 1 " + flags, 2, words)
