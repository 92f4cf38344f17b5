"""A solute's terms that vary in space bring their mass. The strip is 2 by 1, in four triangles; the
group 1 is its west side, and 2 the two faces of its top."""
from support import Case
from test_schedules import STRIP

DISC = "((x-.8)^2+(y-.1)^2<.01)"  # It holds neither a vertex nor the centre of a cell.


class Doses(Case):
    def setUp(self):
        super().setUp()
        self.mesh = self.folder / "strip.msh"
        self.mesh.write_text(STRIP)

    def carry(self, flags, steps="--scheme steady --transport-time 1 --transport-steps 2"):
        return self.results("solve", f"{self.mesh} --porous all=1 --head 1=0 {flags} {steps}")

    def entered(self, flags, *steps):
        got = self.carry(flags, *steps)
        return -got["solute"]["outflow"]["2"], -got["boundary_flux"]["2"]

    def test_an_inflow_on_whole_faces(self):
        flux = "--flux 2=x>1?-1:-1e-3 --inflow-concentration "
        self.near(self.entered(flux + "2=x>1&&x<2")[0], 1, 1e-12)
        self.near(self.entered(flux + "2=x>1&&x<2?0:1")[0], 1e-3, 1e-12)

    def test_an_inflow_is_weighted_by_the_water_within_a_face(self):
        self.near(*self.entered("--flux 2=x>1.3?-1:0 --inflow-concentration 2=x>1.3"), 1e-12)
        mass, _ = self.entered("--flux 2=x>1.3&&t<.6?-1:x>1.7?-1:0 "
                               "--inflow-concentration 2=x>1.3",
                               "--scheme coupled --dt .5 --steps 2")
        self.near(mass, 0.6 * 13 / 18 + 0.4 * 5 / 18, 1e-6)  # By Gauss's three points.

    def test_a_small_patch_gives_as_much_solute_as_water(self):
        water = self.carry(f"--source all={DISC} --concentration all=1")["solute"]["supplied"]
        self.assertGreater(water, 0.01)
        for flags in (f"--release all={DISC}", f"--source all={DISC} --concentration all={DISC}"):
            self.near(self.carry(flags)["solute"]["supplied"], water, 1e-12)
        self.near(self.carry(f"--initial-concentration all={DISC}")["solute"]["mass"], water, 1e-12)

    def test_an_initial_concentration_that_jumps_between_cells(self):
        for patch in ("x>1", "x>=1"):
            solute = self.carry(f"--initial-concentration all={patch}")["solute"]
            self.near(solute["mass"], 1, 1e-12)
            self.assertEqual((solute["min"], solute["max"]), (0, 1))
