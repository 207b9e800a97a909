"""From a scanner's folder to a result: `glymph prepare` on real and simulated heads, and a cohort of folders.

    python benches/folders.py FOLDER [--cases real formats found cohort]

`real` needs the mouse data in GLYMPH_DATA, whose first brain is the template. `formats` writes a simulated head as
ParaVision and as DICOM, and `found` gives it no mask. In `cohort`, six of twelve heads have 0.7 of the D. The
`glymph` on the PATH must be the Python package's, with its extra `scanner`.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from bath import REFERENCE, load

sys.path.insert(0, str(REFERENCE))
import head  # noqa: E402
import sessions  # noqa: E402

MOUSE = head.DATA / "mouse"
TEMPLATE = ["--template", MOUSE / "brains/1_image.nii.gz", "--template-labels", MOUSE / "brains/1_labels.nii.gz"]
AFFINE = np.diag([0.3, 0.3, 0.3, 1])
SECONDS = [300.0 * frame for frame in range(head.FRAMES)]
LOWER = 0.7


def glymph(*words: str | Path) -> Any:
    done = subprocess.run(["glymph", *words, "--overwrite", "--json"], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def dice(first: Path, second: Path) -> float:
    a, b = load(first) > 0, load(second) > 0
    return float(2 * np.sum(a & b) / (a.sum() + b.sum()))


def write_head(folder: Path, seed: int, factor: float = 1.0) -> Path:
    """As NIfTI with its truth, and as a ParaVision folder with a scan for each frame."""
    if not (folder / "session").exists():
        made = head.transport(seed, factor=factor)
        images = head.imaged(made, seed)
        head.write(folder, images | {name: made[name] for name in ("mask", "diffusivity")})
        sessions.write_paravision(folder / "session", images["raw"], AFFINE, SECONDS, as_one=False)
    return folder


def mean_d(out: Path, *words: str | Path) -> float:
    return float(glymph("calibrate", *words, "--out", out)["regions"][0]["diffusivity"]["mean"])


def d_of_nifti(own: Path) -> float:
    """With the true mask, and with the baseline that was found."""
    baseline = json.loads((own / "prepared/summary.json").read_text())["made"]["baseline"]
    scan: list[str | Path] = ["--frames", own / "raw.nii.gz", "--mask", own / "mask.nii.gz"]
    return mean_d(own / "of-nifti", *scan, "--baseline", baseline, "--change", "percent")


def real(folder: Path) -> None:
    for number in 2, 3:
        glymph("prepare", MOUSE / f"brains/{number}_image.nii.gz", *TEMPLATE, "--out", folder / f"brain-{number}")
        found, drawn = load(folder / f"brain-{number}/labels.nii.gz"), load(MOUSE / f"brains/{number}_labels.nii.gz")
        print(f"brain {number}: the labels agree in {np.mean((found == drawn)[drawn > 0]):.1%} of the drawn voxels")
    for name, flags in ("with", TEMPLATE), ("without", []):
        glymph("prepare", MOUSE / "head/image.nii.gz", *flags, "--out", folder / f"head-{name}")
        print(f"{name} a template: Dice {dice(folder / f'head-{name}/mask.nii.gz', MOUSE / 'head/mask.nii.gz'):.3f}")


def formats(folder: Path) -> None:
    own = write_head(folder / "head-301", 301)
    glymph("prepare", own / "raw.nii.gz", "--mask", own / "mask.nii.gz", "--out", own / "prepared")
    expected = d_of_nifti(own)
    for write in sessions.write_paravision, sessions.write_dicom:
        for as_one in False, True:
            name = f"{write.__name__.removeprefix('write_')}-{'one' if as_one else 'each'}"
            if not (own / name).exists():
                write(own / name, load(own / "raw.nii.gz"), AFFINE, SECONDS, as_one=as_one)
            glymph("prepare", own / name, "--mask", own / "mask.nii.gz", "--out", own / "prepared")
            print(
                f"{name}: D is {mean_d(own / 'results', own / 'prepared/study.toml') / expected:.3f} of that from NIfTI"
            )


def found(folder: Path) -> None:
    for seed in 301, 302, 303:
        own = write_head(folder / f"head-{seed}", seed)
        glymph("prepare", own / "session", "--out", own / "prepared")
        ratio = mean_d(own / "results", own / "prepared/study.toml") / d_of_nifti(own)
        before, after = (
            dice(own / name, own / "mask.nii.gz") for name in ("prepared/mask.nii.gz", "results/tissue.nii.gz")
        )
        print(f"head {seed}: Dice {before:.3f}, {after:.3f} after the fit; D is {ratio:.3f} of that with the true mask")


def cohort(folder: Path) -> None:
    seeds, factors = range(301, 313), [1.0] * 6 + [LOWER] * 6
    with ProcessPoolExecutor(2) as pool:
        heads = list(pool.map(write_head, [folder / f"head-{seed}" for seed in seeds], seeds, factors))
    rows = [
        f"{own.name},{'usual' if factor == 1 else 'lower'},{own.name}/session" for own, factor in zip(heads, factors)
    ]
    (folder / "subjects.csv").write_text("\n".join(["subject,group,frames", *rows]))
    logarithms = [np.log(load(own / "diffusivity.nii.gz")[load(own / "mask.nii.gz") > 0].mean()) for own in heads]
    print(f"the true ratio of these twelve is {np.exp(np.mean(logarithms[6:]) - np.mean(logarithms[:6])):.3f}")
    told = glymph("cohort", folder / "subjects.csv", *TEMPLATE, "--primary", "diffusivity", "--out", folder / "cohort")
    for effect in told["effects"]:
        if effect["label"] is None:
            print(
                "  {field:18} {ratio:.3f} ({low:.3f} to {high:.3f}), p {p:.2g}, adjusted {p_adjusted:.2g}".format(
                    **effect
                )
            )


def main() -> None:
    cases = {case.__name__: case for case in (real, formats, found, cohort)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=list(cases), default=list(cases))
    asked = parser.parse_args()
    for name in asked.cases:
        cases[name](asked.folder)


if __name__ == "__main__":
    main()
