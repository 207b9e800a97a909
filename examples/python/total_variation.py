"""Total variation as the prior of D, through to a report.

Smooth cosines cannot hold a jump. So D gets an unknown in each voxel, and a penalty on the differences between
neighbours that is the same for one large step as for many small ones.
"""

import numpy as np
import torch

import glymph
import glymph.torch

# What a step of one in ln D costs on each face, and the size below which a step is rounded off.
WEIGHT, ROUNDING = 0.5, 0.05


def voxel_by_voxel(parameters: torch.Tensor, tissue: glymph.Tissue) -> torch.Tensor:
    return 0.005 * parameters.exp()


def total_variation(fields: dict[str, torch.Tensor], tissue: glymph.Tissue) -> torch.Tensor:
    steps = fields["diffusivity"].log()[tissue.neighbours].diff()
    return WEIGHT * ((steps.square() + ROUNDING**2).sqrt() - ROUNDING).sum()


phantom = glymph.phantom(
    case="sharp-contrasts", voxel_size=0.5, set={"phantom.steps": 6, "phantom.noise": 0.005, "mesh.elements": 1500}
)
parts = [glymph.torch.parametrisation("diffusivity", voxel_by_voxel, deviation=20), glymph.torch.prior(total_variation)]
inside = phantom.mask.get_fdata() > 0
truth = phantom.true_diffusivity.get_fdata()[inside]

for name, own in (("the usual prior", []), ("total variation", parts)):
    result = glymph.calibrate(
        phantom.series,
        phantom.mask,
        window=(1, 7),
        discretization="voxels",
        substeps=3,
        parts=own,
        set={"fit.flow_test": False, "fit.plateau": 1e-4},
    )
    error = np.log(result.diffusivity.get_fdata()[inside] / truth)
    mean = result.summary["regions"][0]["diffusivity"]
    print(f"With {name}, ln D is off by {np.abs(error).mean():.2f} on average.", end=" ")
    print(f"Its mean is {mean['low']:.4f} to {mean['high']:.4f} mm²/min, and truly {truth.mean():.4f}")
    assert mean["high"] < 2 * mean["low"], "the data determine the mean of D under either prior"

print("Open", result.save("total-variation", overwrite=True).folder / "report.html")
