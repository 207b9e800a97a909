"""Two of SciPy's optimizers beside two of glymph's, on one objective and by the same counts of work."""

from typing import Any

import pandas
import scipy.optimize

import glymph

phantom = glymph.phantom(voxel_size=0.5, set={"mesh.elements": 500})
study: dict[str, Any] = dict(frames=phantom.series, mask=phantom.mask, mesh_size=1.5, boundary_levels=0, plain=True)
rows = []

for optimizer in ("lbfgs", "gauss-newton"):
    last = glymph.calibrate(**study, optimizer=optimizer).tables["history"][-1]
    rows.append((f"glymph {optimizer}", last["objective"], last["evaluations"], last["products"], last["solves"]))

for method, iterations in (("L-BFGS-B", 60), ("trust-ncg", 15)):
    problem = glymph.Problem(**study)
    found = scipy.optimize.minimize(
        problem.value_and_gradient,
        problem.start,
        jac=True,
        hessp=problem.gauss_newton_product if method == "trust-ncg" else None,
        method=method,
        options={"maxiter": iterations},
    )
    rows.append((f"SciPy {method}", found.fun, problem.cost.evaluations, problem.cost.products, problem.cost.solves))

table = pandas.DataFrame(rows, columns=["optimizer", "objective", "evaluations", "products", "solves"])
print(table.to_string(index=False))
print("The median D of the last is", problem.conclude(found.x).summary["diffusivity"]["median"], "mm²/min")
