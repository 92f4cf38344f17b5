"""Input that must draw a refusal or a warning, and input like it that must not."""
import csv
import re

from support import SI, Case, run

DATA = "--scheme steady tests/data/si/"
BED = (DATA + "open-bed.msh --fluid water --porous rock=1e-2 --head bottom=1 --pressure left=1 "
       "--pressure right=0 --pressure top=0 ")
POND = " --fluid water --head bottom=1 --pressure top=0 "
FISSURE = (DATA + "fissure.msh " + SI + "--fluid fissure --porous rock=1e-6 --pressure in=1e-4 "
           "--pressure out=0 ")
PIPE = DATA + "pipe.msh --fluid water --flow-rate in=-0.03927 --open out=0 "
THIN = DATA + "thin.msh --fluid it "
SLOT = DATA + "slot.msh --fluid water --open in=1 "


def figure(got):
    """The first number in the first warning."""
    return float(re.search(r"\d[\d.]*", got["warnings"][0]).group())


class Warnings(Case):
    def warns(self, arguments, *words):
        """There is one warning for each of the words, in JSON and on standard error alike."""
        got = self.results("solve", arguments)
        self.assertEqual(len(got["warnings"]), len(words), got["warnings"])
        for warning, wanted in zip(got["warnings"], words):
            self.assertIn(wanted, warning)
            self.assertIn(f"warning: {warning}\n", run("solve", arguments).stderr)
        return got

    def test_water_that_nothing_holds_is_refused(self):
        for flags in ("", "--coupling mortar", "--stress gradient", "--element taylor-hood"):
            self.fails("solve", BED + "--alpha 0 " + flags, 2, "nothing holds the water")
        self.warns(BED)
        self.warns(BED + "--alpha 0 --scheme coupled --dt 1 --steps 1")
        self.warns(DATA + "cave.msh --alpha 0 --fluid cave --porous rock=1 --head bottom=1")

    def test_water_that_only_facets_hold(self):
        self.warns(DATA + "pipe-in-block.msh --alpha 0 --fluid conduit --porous rock=1 "
                   "--pressure inlet=1 --pressure outlet=0", "facets")

    def test_taylor_hood_with_cells_that_cannot_move(self):
        """Refined, the mesh has the same corners; the singular edges of the lid raise the norm."""
        lid = DATA + "cube.msh --fluid water --velocity top=1,0,0 --element taylor-hood "
        norms = [self.warns(lid + f"--refine {k}")["l2_norm"]["pressure"] for k in (0, 1)]
        self.assertTrue(5 < norms[0] < norms[1] < 20, norms)

    def test_a_fissure_one_cell_wide(self):
        self.warns(FISSURE, "no vertex inside the fluid")
        got = self.warns(FISSURE + "--element taylor-hood --stress gradient")
        self.near(got["boundary_flux"]["out"], 8.33e-7, 0.001)
        self.near(got["max_fluid_speed"], 1.25e-4, 0.001)

    def test_an_opening_that_the_walls_shut_is_refused(self):
        for west in ("--pressure west=1", "--open west=1", "--traction west=1,0",
                     "--flow-rate west=-1", "--velocity west=1,0"):
            self.fails("solve", THIN + west + " --pressure east=0", 2, "on 'west' has no node")
        got = self.warns(THIN + "--open west=1 --open east=0 --element taylor-hood")
        self.near(got["boundary_flux"]["east"], 0.1 ** 3 / 12 / 3, 1e-4)
        self.warns(THIN + "--open west=1 --open east=0 --refine 1")
        self.warns(SLOT + "--open wide=0 --velocity slot=0,0")

    def test_an_opening_that_is_partly_shut(self):
        self.near(figure(self.warns(SLOT + "--open both=0", "on 'both' has no node")),
                  100 * 0.08 / 0.58, 0.01)
        self.warns(SLOT + "--open both=0 --element taylor-hood")

    def test_a_velocity_that_loses_its_rim(self):
        channel = THIN + "--refine 1 --open east=0 --scheme coupled --dt 1 --steps 20 --velocity "
        for speed in ("1", "min(t/10,1)", "t>17.5", "1+y"):
            self.warns(channel + f"'west={speed},0'", "passes 50% of the flow")
        self.warns(channel + "'west=t*y*(0.1-y),0'")
        self.warns(channel + "'west=t,0' --velocity 'top=t,0' --slip bottom")

    def test_an_opening_that_tight_rock_shuts(self):
        mouth = DATA + "mouth.msh --fluid water --porous rock=1e-6 --open in=1e-9 --open mouth=0 "
        shut = self.warns(mouth + SI, "100% of the open end on 'mouth'")
        free = self.warns(mouth + SI + "--element taylor-hood")
        self.assertLess(shut["boundary_flux"]["mouth"], 1e-4 * free["boundary_flux"]["mouth"])

    def test_damping_that_carries_the_dissipation(self):
        """Poiseuille's drop is 6.4e-4, and what exceeds it is mostly the damping's."""
        pipe = PIPE + "--viscosity 4e-5 --convection "
        got = self.warns(pipe, "artificial damping")
        self.near(figure(got), 100 * (1 - 6.4e-4 / got["boundary_pressure"]["in"]), 0.05)
        self.warns(pipe + "--scheme coupled --dt 100 --steps 2", "artificial damping")
        self.warns(PIPE + "--viscosity 5.5e-4 --convection", "artificial damping")  # 23% too high.
        self.warns(PIPE + "--viscosity 4e-5")
        self.warns(PIPE + "--viscosity 2e-3 --convection")
        cavity = "tests/data/cavity.msh --fluid all --velocity lid=1,0 --convection "
        self.warns(cavity + "--scheme steady --viscosity 1e-3")
        self.warns(SLOT + "--flow-rate wide=0.5 --viscosity 1e-5 --convection --scheme coupled "
                   "--dt 0.5 --steps 4 --element taylor-hood", "Reynolds", "artificial damping")

    def test_a_reynolds_number_past_laminar_flow(self):
        got = self.warns(PIPE + "--viscosity 1e-6 --element taylor-hood", "Reynolds number")
        self.near(figure(got), 50000, 0.1)
        channel = THIN + "--refine 2 --viscosity 1e-6 --open east=0 --flow-rate west="
        self.near(figure(self.warns(channel + "-0.025", "Reynolds number")), 50000, 0.1)
        self.warns(channel + "-1e-3")
        self.warns(channel + "-0.025 --slip top --slip bottom --scheme coupled --dt 1 --steps 1")
        rising = channel + "-t*1e-9 --scheme coupled --dt 1e5 --steps "
        self.warns(rising + "16")
        self.near(figure(self.warns(rising + "32", "Reynolds number")), 3600, 0.1)

    def test_a_flood_is_measured_whenever_it_comes(self):
        channel = "tests/data/si/thin.msh --fluid it --refine 2 --viscosity 1e-6 --open east=0 "
        flood = "--flow-rate 'west=t>1.85e5 && t<2.15e5 ? -1e-2 : -1e-4' "
        fixed = "--scheme coupled --dt 1e4 --steps "
        for steps in (fixed + "19", fixed + "24", "--until 3e5"):
            self.warns(channel + flood + steps, "Reynolds number")

    def test_the_papers_coupling_where_it_costs_accuracy(self):
        """A filter in series with its channel, and a sphere with k / a^2 = 0.01."""
        plug = DATA + "plug.msh --fluid water --porous rock=1e-4 --open in=1 --open out=0 "
        right = 1 / (0.4 / 1e-4 + 2 * 12)
        got = self.warns(plug, "use the mortar coupling")
        self.near(figure(got), 100 * (1 - right / got["boundary_flux"]["out"]), 0.15)
        self.near(self.warns(plug + "--coupling mortar")["boundary_flux"]["out"], right, 0.01)
        self.warns(plug + "--coupling penalty")
        self.warns(plug + "--refine 2")
        self.warns(plug + "--scheme coupled --dt 10 --steps 2", "use the mortar coupling")
        self.warns(DATA + "ball-3.msh " + SI + "--fluid water --porous rock=9.81 --open in=1e-8 "
                   "--open out=0", "use the mortar coupling")
        self.warns("examples/meshes/well.msh --scheme steady --fluid well --pressure wellhead=0 "
                   "--porous reservoir=1e-2 --flux far_field=-1")

    def test_a_gap_is_named(self):
        gap = DATA + "gap.msh --porous rock=1e-2" + POND
        self.fails("solve", gap, 2, "a gap of 1e-06")
        self.near(self.warns(gap + "--merge")["boundary_flux"]["top"], 0.00922, 0.001)
        self.warns(gap + "--allow-slits", "share no face")

    def test_one_part_of_a_split_mesh_is_refused(self):
        self.fails("solve", "tests/data/cave-split_1.msh --scheme steady --fluid 2", 2, "partition")

    def test_a_decimal_comma(self):
        box = DATA + "box.msh --coupling mortar" + POND + "--porous rock="
        got = self.warns(box + "1,5e-5", "decimal", "anisotropy")
        self.assertEqual(got["conductivity"], {"rock": [1, 0, 5e-5]})
        self.assertIn("K of rock: diagonal 1, 5e-05\n", run("solve", box + "1,5e-5").stdout)
        for plain in ("1.5e-5", "1e-3,5e-5"):
            self.warns(box + plain)
        self.warns(box + "1.0,5e-5", "anisotropy")
        self.assertIn("decimal", run("solve", box + "0,5").stderr)
        self.fails("solve", DATA + "cube.msh --porous water=1,5", 2, "decimal point")

    def test_a_time_that_overflows(self):
        self.fails("solve", DATA + "box.msh --porous rock=1" + POND
                   + "--scheme coupled --dt 1e308 --steps 3", 2, "overflows")

    def test_the_papers_coupling_outside_its_range(self):
        box = DATA + "box.msh " + SI + "--porous rock=1e-3" + POND
        self.warns(box)
        self.warns(box + "--coupling penalty", "use the mortar coupling")
        self.warns(box + "--scheme decoupled --dt 1e-4 --steps 1 --storativity 1", "steady scheme")

    def test_a_force_that_stands_for_gravity(self):
        self.warns(DATA + "box.msh --fluid water --fluid rock --source water=0,-9.81 "
                   "--source rock=0,-9.81 --pressure top=0 --rtol 1e-10 " + SI, "piezometric")

    def test_water_that_moves_as_a_whole_is_not_rounding(self):
        plug = THIN + "--refine 2 --slip top --slip bottom --velocity west=.01,0 --open east=0 "
        for flags in ("", "--element taylor-hood", "--rtol 1e-12"):
            self.near(self.warns(plug + SI + flags)["max_fluid_speed"], 0.01, 1e-9)

    def test_probes_choose_their_side_and_the_interface_is_listed(self):
        path = self.folder / "faces.csv"
        box = DATA + "box.msh " + SI + f"--porous rock=1e-3 --interface {path}" + POND
        got = self.results("solve", box + "--probe rock=0.5,1 --probe 0.3,0.25 --probe fluid=0.5,1")
        self.assertEqual([probe["porous"] for probe in got["probes"]], [True, True, False])
        self.near(got["probes"][1]["head"], 0.75, 1e-6)
        self.near(got["probes"][0]["head"], 0, 1e-6, 1)
        with open(path) as file:
            faces = [{key: float(text) for key, text in row.items()}
                     for row in csv.DictReader(file)]
        self.assertEqual(len(faces), 5)
        for face in faces:
            self.near(face["flux"], -1e-3 * face["area"], 1e-5)
            self.near(face["y"] * face["ny"], -1, 1e-12)
        self.fails("solve", box + "--probe fluid=0.5,0.5", 2, "outside the fluid")
        self.fails("solve", box + "--probe sand=0.5,0.5", 2, "fluid or rock")
