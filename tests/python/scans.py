"""A small scan from finite differences, and ways to save it and to run glymph on it, in the current folder."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import h5py
import nibabel
import numpy as np
from numpy.testing import assert_allclose
from scipy import ndimage

DATA = Path(os.environ.get("GLYMPH_DATA", Path(__file__).parents[3] / "shared" / "data")).resolve()
SHAPE = (24, 20, 16)
AFFINE = nibabel.affines.from_matvec(0.5 * np.eye(3), [-5.75, -4.75, -3.75])
X, Y, Z = np.moveaxis(nibabel.affines.apply_affine(AFFINE, np.moveaxis(np.indices(SHAPE), 0, -1)), -1, 0)
MASK = (X / 5.3) ** 2 + (Y / 4.3) ** 2 + (Z / 3.4) ** 2 < 1
HALF = MASK & (X > 0)
SIDES = (MASK * np.where(X < -1, 1, 2)).astype("u1")
MIRROR = np.diag([-1.0, 1, 1, 1])
TENFOLD = np.diag([10.0, 10, 10, 1])
CENTRED_CLOUD = np.exp(-(X**2 + Y**2 + Z**2) / 3)
SMALL = "--mesh-size 2 --boundary-levels 0 --threads 1"


def series(start=None, frames=8):
    """D is 0.02 mm²/min, nothing flows, and tracer leaks through the mask's faces. Frames are 5 minutes apart."""
    c = MASK * (np.exp(-((X - 1.5) ** 2 + Y**2 + (Z + 1) ** 2) / 8) if start is None else start)
    faces = ndimage.generate_binary_structure(3, 1).astype(float)
    faces[1, 1, 1] = 0
    inner = ndimage.convolve(MASK * 1.0, faces, mode="constant")
    kept = []
    for step in range(10 * frames):
        if step % 10 == 0:
            kept.append(c)
        around = ndimage.convolve(c * 1.0, faces, mode="constant")
        c = MASK * (c + 0.04 * (around - inner * c) - 0.004 * (6 - inner) * c)
    clean = np.stack(kept, -1)
    return (100 * clean + np.random.default_rng(0).normal(0, 0.5, clean.shape)).astype("f4")


SERIES = series()


def totals(mask=MASK, frames=SERIES):
    return frames[mask].sum(axis=0, dtype="f8") * 0.125


def save(name, data, affine=AFFINE, code=1, seconds=300, intent=0):
    Path(name).parent.mkdir(exist_ok=True)
    image = nibabel.Nifti1Image(data.astype("u1") if data.dtype == bool else data, affine)
    image.set_qform(affine, code)
    image.set_sform(affine, code)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = seconds
    image.header["intent_code"] = intent
    nibabel.save(image, name)


def save_frames(names, sidecars=()):
    """A file for each frame, in the folder `f`."""
    for n, name in enumerate(names):
        save(f"f/{name}.nii", SERIES[..., n])
    for name, sidecar in zip(names, sidecars):
        Path(f"f/{name}.json").write_text(json.dumps(sidecar))


def save_hdf5(name, variables):
    """As MATLAB's version 7.3."""

    def write(group, members):
        for key, value in members.items():
            if isinstance(value, dict):
                write(group.create_group(key), value)
            else:
                group.create_dataset(key, data=np.transpose(value), compression="gzip")

    with h5py.File(name, "w", userblock_size=512) as file:
        write(file, variables)
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def run(line):
    return subprocess.run(["glymph", *shlex.split(line), "--json"], capture_output=True, text=True, check=False)


def answer(line):
    done = run(line)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def failure(line):
    """The summary of a run whose status is fail."""
    done = run(line)
    assert done.returncode == 3, done.stderr
    return json.loads(done.stdout)


def refusal(line):
    done = run(line)
    assert done.returncode == 2, done.stderr
    return done.stderr.strip().splitlines()[-1]


def inspect(flags=""):
    return f"inspect --frames s.nii --mask m.nii {flags}"


def inspect_files(frames, flags=""):
    return f"inspect --frames {frames} --mask m.nii {flags}"


def simulate(flags="", frames="s.nii"):
    return f"simulate --frames {frames} --mask m.nii --window 1:2 {SMALL} --out out --overwrite {flags}"


def calibrate(flags="", frames="s.nii"):
    quick = "--max-iterations 6 --prior-length 2 --optimizer gauss-newton"
    return f"calibrate --frames {frames} --mask m.nii {quick} {SMALL} --out out --overwrite {flags}"


def load(name):
    return np.squeeze(nibabel.load(name).get_fdata())


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def said(told):
    return "\n".join(told["warnings"])


def assert_totals(told, expected):
    assert_allclose(told["total_tracer"], expected, rtol=1e-4)


def assert_sides(told):
    assert [region["volume"] for region in told["regions"][1:]] == [0.125 * (SIDES == n).sum() for n in (1, 2)]
