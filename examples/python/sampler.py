"""Hamiltonian Monte Carlo on a fit by region, with its intervals beside those of the Laplace approximation.

The sampler moves in coordinates in which that approximation is standard normal, so that a few long steps cross the
posterior.
"""

from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

import glymph

Array = NDArray[np.float64]

SAMPLES, STEPS, STEP = 1000, 3, 0.5
# A 90% interval spans this many standard deviations.
SPAN = 3.29

phantom = glymph.phantom(case="no-flow", voxel_size=0.6, set={"phantom.steps": 5, "mesh.elements": 500})
inside = phantom.mask.get_fdata() > 0
offsets = np.moveaxis(np.indices(inside.shape), 0, -1) - np.argwhere(inside).mean(axis=0)
quarters = inside * (1 + (offsets[..., 0] > 0) + 2 * (offsets[..., 1] > 0))
# A report takes this misfit at its word, as a sampler does. With that on voxels, it draws the scan's own noise anew.
model: dict[str, Any] = {"velocity": "none", "surface": "closed", "misfit": "centred", "mesh_size": 2}
problem = glymph.Problem(phantom.series, phantom.mask, labels=quarters, by_region=True, **model)
minimum = scipy.optimize.minimize(problem.value_and_gradient, problem.start, jac=True, method="L-BFGS-B").x
laplace = problem.laplace(minimum)
# x is the minimum plus this matrix times the coordinates.
root = np.array([laplace.transform(unit) - minimum for unit in np.eye(problem.dimension)]).T


def energy(position: Array) -> tuple[float, Array]:
    value, gradient = problem.value_and_gradient(minimum + root @ position)
    return value, root.T @ gradient


rng = np.random.default_rng(1)
position = np.zeros(problem.dimension)
value, gradient = energy(position)
chain = []
for _ in range(SAMPLES):
    momentum = rng.standard_normal(problem.dimension)
    total = value + momentum @ momentum / 2
    proposal, slope = position, gradient
    for _ in range(STEPS):
        momentum = momentum - STEP / 2 * slope
        proposal = proposal + STEP * momentum
        proposed, slope = energy(proposal)
        momentum = momentum - STEP / 2 * slope
    if np.log(rng.uniform()) < total - proposed - momentum @ momentum / 2:
        position, value, gradient = proposal, proposed, slope
    chain.append(minimum + root @ position)

regions = problem.conclude(minimum, optimizer="SciPy's L-BFGS-B").summary["regions"][1:]
print("The width of the 90% interval of each logarithm:\nfield        region  sampler  Laplace  report")
for block in problem.layout:
    for number, region in enumerate(regions, 1):
        # A region's parameter is the guess's, plus the level, plus its own departure. Its logarithm follows by a slope.
        slope_of_log = 1 - region[block.field]["mean"] / (block.ceiling or np.inf)
        weights = np.zeros(problem.dimension)
        weights[block.entries][[0, number]] = slope_of_log * block.scales[[0, number]]
        low, high = np.quantile(np.array(chain) @ weights, [0.05, 0.95])
        gaussian = SPAN * laplace.variance(weights) ** 0.5
        reported = SPAN * region[block.field]["statistical"]
        print(f"{block.field:12} {region['name']:6} {high - low:8.4f} {gaussian:8.4f} {reported:7.4f}")
        assert abs(gaussian / (high - low) - 1) < 0.2 and abs(reported / (high - low) - 1) < 0.2
