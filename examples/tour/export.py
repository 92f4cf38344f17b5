"""export.py FOLDER: checks in SciPy the matrices that export.c wrote, and solves one directly."""
import sys
from pathlib import Path

import numpy as np
from scipy.io import mmread
from scipy.sparse.linalg import spsolve

VELOCITY, PRESSURE = 2, 4


def main(folder: Path) -> int:
    whole, divergence = (mmread(folder / f"{name}.mtx").tocsr() for name in ("whole", "divergence"))
    kinds, load = np.loadtxt(folder / "unknowns.txt", unpack=True)
    wanted = float((folder / "unknowns.txt").read_text().split()[3])
    asymmetry = abs(whole - whole.T).max() / abs(whole).max()
    mismatch = abs(whole[kinds == PRESSURE][:, kinds == VELOCITY] - divergence).max()
    peak = np.hypot(*spsolve(whole, load)[kinds == VELOCITY].reshape(-1, 2).T).max()
    print(f"{whole.shape[0]} unknowns, asymmetry {asymmetry:.0e}; "
          f"peak speed {peak:.5f} by SciPy and {wanted:.5f} by karst")
    return int(not (asymmetry < 1e-13 and mismatch == 0 and abs(peak / wanted - 1) < 1e-4))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
