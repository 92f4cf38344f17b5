"""The exchange between water and tight rock, in SI units."""
import meshio
import numpy as np

from support import SI, Case

PIPE = ("tests/data/si/pipe-in-block.msh --scheme steady --viscosity 1e-6 --gravity 10 "
        "--stress gradient --fluid conduit --pressure inlet=2e-6 --pressure outlet=0 "
        "--head west=2e-7 --head east=0 ")


class Interface(Case):
    def rock_velocity_error(self, k, flags=""):
        """The relative L2 distance from the uniform flow, from the means of the cells."""
        self.results("solve", PIPE + f"--porous rock={k} --vtu {self.folder} {flags}")
        mesh = meshio.read(self.folder / "flow-000001.vtu")
        corners = mesh.points[mesh.cells_dict["tetra"]]
        weights = np.linalg.det(corners[:, 1:] - corners[:, :1]) * mesh.cell_data["porous"][0]
        error = mesh.cell_data["velocity"][0] / (1e-7 * k) - [1, 0, 0]
        return np.sqrt(weights @ (error ** 2).sum(axis=1) / weights.sum())

    def test_the_rock_beside_a_straight_conduit_flows_uniformly(self):
        for k in (1e-2, 1e-4, 1e-8, 1e-12):
            self.assertLess(self.rock_velocity_error(k), 0.03)
        self.assertGreater(self.rock_velocity_error(1e-4, "--coupling penalty"), 10)

    def test_the_exchange_under_a_ripple(self):
        for k in (1e-3, 1e-7, 1e-12):
            got = self.results("solve", f"tests/data/si/ripple.msh --scheme steady {SI}"
                               f"--fluid water --stress gradient --porous bed={k} "
                               "--pressure upstream=1e-6 --pressure downstream=0")
            self.assertEqual(got["coupling"], "mortar")
            self.near(got["interface_exchange"], 0.476e-6 * k / 9.81, 0.02)

    def test_the_exchange_of_a_ball_converges(self):
        """Taylor-Hood gives 2.47e-16 on fine meshes. Water enters in front, and leaves behind."""
        errors = []
        for n in (3, 5):
            got = self.results("solve", f"tests/data/si/ball-{n}.msh --scheme steady {SI}"
                               "--fluid water --porous rock=1e-5 --open in=1e-8 --open out=0 "
                               f"--interface {self.folder}/faces.csv")
            errors.append(abs(got["interface_exchange"] / 2.47e-16 - 1))
            faces = np.genfromtxt(self.folder / "faces.csv", delimiter=",", names=True)
            poles = faces[abs(faces["x"]) > 0.007]
            self.assertGreater(len(poles), 50)
            self.assertLess(max(poles["x"] * poles["flux"]), 0)
            self.assertLess(got["iterations"]["max"], 45)
        self.assertTrue(errors[1] < errors[0] / 2 < 0.03, errors)

    def test_the_exchange_of_a_square_conduit_converges(self):
        """Taylor-Hood gives 7.55e-15 on fine meshes."""
        errors = []
        for n in (3, 5):
            got = self.results("solve", f"tests/data/si/duct-{n}.msh --scheme steady {SI}"
                               "--fluid water --porous rock=1e-6 --open in=1e-6 --open out=0")
            errors.append(abs(got["interface_exchange"] / 7.55e-15 - 1))
        self.assertTrue(errors[1] < errors[0] / 2 < 0.1, errors)

    def test_the_general_solution_converges_under_the_mortar(self):
        for flags in ("--n 16,32 --scheme coupled", "--dim 3 --n 8,16 --scheme steady"):
            rows = self.results("converge", "--problem general --coupling mortar " + flags)["rows"]
            for field, order in (("fluid_velocity", 2), ("porous_velocity", 1), ("head", 1)):
                rate = np.log2(rows[0]["errors"][field] / rows[1]["errors"][field])
                self.near(rate, order, 0.12, 1)
