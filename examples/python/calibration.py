"""Calibrates a phantom, and plots what was found beside the truth: `python calibration.py [FOLDER]`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas

import glymph

out = Path(sys.argv[1] if len(sys.argv) > 1 else "results")

# For a scan of your own, give paths or nibabel images in place of these two. The coarse mesh keeps the example short.
phantom = glymph.phantom(voxel_size=0.4, set={"mesh.elements": 800})
result = glymph.calibrate(phantom.series, mask=phantom.mask, fit_steps=10, mesh_size=1.2, boundary_levels=0)
result.save(out, overwrite=True)

frames = pandas.DataFrame(result.tables["frames"])
print(frames[["frame", "fitted", "voxel_error", "mass"]].to_string(index=False))
print("Verdict on flow:", result.summary["flow"]["verdict"])

is_tissue = phantom.mask.get_fdata() > 0
middle = is_tissue.shape[2] // 2
maps = {"True D": phantom.true_diffusivity, "Found": result.diffusivity, "Its deviation": result.diffusivity_deviation}
greatest = phantom.true_diffusivity.get_fdata().max()

figure, (*panels, errors) = plt.subplots(1, 4, figsize=(14, 3), layout="constrained")
for panel, (title, image) in zip(panels, maps.items(), strict=True):
    values = np.where(is_tissue, image.get_fdata(), np.nan)
    shown = panel.imshow(values[:, :, middle].T, origin="lower", vmin=0, vmax=greatest)
    panel.set(title=title, xticks=[], yticks=[])
figure.colorbar(shown, ax=panels, label="mm²/min")
for is_fitted, group in frames.groupby("fitted"):
    errors.plot(group["time"], group["voxel_error"], "o", label="fitted" if is_fitted else "forecast")
errors.set(xlabel="minute", title="Squared relative error")
errors.legend()
figure.savefig(out / "calibration.png")
print("The plots are in", out / "calibration.png")
