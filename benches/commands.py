"""The seconds of each command through the command line and through Python, on a small head and on a large one.

    python benches/commands.py FOLDER

`glymph` must be on the PATH. It also gives a default run on an independent head in JAX's gradients, and on two threads.
"""

import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import heads
import nibabel

import glymph

VOXEL_SIZES = (0.6, 0.2)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def on_command_line(command: str, keywords: dict[str, object]) -> None:
    flags = [f"--{key.replace('_', '-')}" + f"={value}" * (value is not True) for key, value in keywords.items()]
    subprocess.run(["glymph", command.replace("_", "-"), *flags], check=True, capture_output=True)


def each_command(folder: Path, voxel_size: float) -> None:
    scan: dict[str, object] = {"frames": folder / "phantom/series.nii.gz", "mask": folder / "phantom/mask.nii.gz"}
    change = glymph.phantom(case="head", voxel_size=voxel_size, progress=False).series
    folder.mkdir(parents=True, exist_ok=True)
    nibabel.Nifti1Image(100 + change.get_fdata(), change.affine, change.header).to_filename(folder / "raw.nii.gz")
    sequence = {"signal": "spgr", "tr": 15, "flip_angle": 15, "relaxivity": 3.2, "t1": 1900, "t1_unit": "ms"}
    commands: dict[str, dict[str, object]] = {
        "phantom": {"case": "head", "voxel_size": voxel_size},
        "inspect": scan,
        "register": scan,
        "convert": scan | sequence | {"frames": folder / "raw.nii.gz", "baseline": "1:1"},
        "calibrate": scan,
        "simulate": scan | {"fields": folder / "calibrate"},
        "correct": scan | {"velocity": "0.01,0,0"},
        "check_gradient": scan,
        "compare": scan | {"optimizers": "lbfgs,conjugate-gradient", "max_iterations": 10},
    }
    for command, keywords in commands.items():
        if command not in ("inspect", "check_gradient"):
            keywords = keywords | {"out": folder / command, "overwrite": True}
        of_binary = seconds(partial(on_command_line, command, keywords))
        of_package = seconds(partial(getattr(glymph, command), **keywords, progress=False))
        print(f"  {command:15} {of_binary:6.2f} s, and {of_package:6.2f} s in Python", flush=True)


def default_run(folder: Path) -> None:
    heads.make(folder, "none-201")
    runs = [partial(heads.calibrate, folder, folder / "run", False, ["--overwrite", f"--threads={n}"]) for n in (1, 2)]
    on_one, on_two = map(seconds, runs)
    peer: list[str | Path] = [
        sys.executable,
        Path(__file__).parent / "peers/jax_timing.py",
        folder / "percent.nii.gz",
        folder / "mask.nii.gz",
    ]
    gradient = float(re.findall(r"gradient: (\S+)", subprocess.check_output(peer, text=True))[0])
    print(f"A default run takes {on_one:.1f} s, as {on_one / gradient:.0f} of JAX's gradients do")
    print(f"Two threads are {on_one / on_two:.2f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore", glymph.GlymphWarning)
    for size in VOXEL_SIZES:
        print(f"Voxels of {size} mm")
        each_command(Path(sys.argv[1], str(size)), size)
    default_run(Path(sys.argv[1], "head"))
