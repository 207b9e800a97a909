"""A cut or mutated file is read or refused: no panic, no hang, and no memory beyond what it can hold."""

import json
import resource
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
import SimpleITK
from scans import AFFINE, MASK, SIDES, inspect, save, save_frames, save_hdf5

pytestmark = pytest.mark.usefixtures("scan")

SMALL_MASK = MASK.astype("u1")
NESTED = {"roi": {"name": "brain", "parts": np.array([1.5, SMALL_MASK], object)}}
STAMPS = [{"AcquisitionDateTime": f"2024-05-1{n}T08:00:00+02:00", "FrameDuration": [300]} for n in (1, 2)]


def nrrd(name, is_packed):
    SimpleITK.WriteImage(SimpleITK.ReadImage("m.nii"), name, is_packed)


def timed():
    seconds = list(range(0, 2400, 300))
    Path("s.json").write_text(json.dumps({"VolumeTiming": seconds, "FrameDuration": 200, "RepetitionTime": 300}))


def names():
    save("atlas.nii", SIDES)
    Path("names.csv").write_text('# An atlas\nid;name;volume\n1,0;"left; all";3,5\n2;right;1.000\n')


# The file that is damaged, what writes it, and the command that reads it.
CASES = [
    ("a.mgh", lambda: nibabel.save(nibabel.MGHImage(SMALL_MASK, AFFINE), "a.mgh"), inspect("--mask a.mgh")),
    ("a.mgz", lambda: nibabel.save(nibabel.MGHImage(SMALL_MASK, AFFINE), "a.mgz"), inspect("--mask a.mgz")),
    ("a.nrrd", lambda: nrrd("a.nrrd", False), inspect("--mask a.nrrd")),
    ("b.nrrd", lambda: nrrd("b.nrrd", True), inspect("--mask b.nrrd")),
    ("a.nhdr", lambda: nrrd("a.nhdr", False), inspect("--mask a.nhdr")),
    ("a.mat", lambda: scipy.io.savemat("a.mat", NESTED), inspect("--mask a.mat")),
    ("b.mat", lambda: scipy.io.savemat("b.mat", NESTED, do_compression=True), inspect("--mask b.mat")),
    ("c.mat", lambda: save_hdf5("c.mat", {"roi": {"mask": SMALL_MASK}}), inspect("--mask c.mat")),
    ("d.mat", lambda: nibabel.save(nibabel.Spm99AnalyzeImage(SMALL_MASK, AFFINE), "d.img"), inspect("--mask d.img")),
    ("s.json", timed, inspect()),
    ("f/a.json", lambda: save_frames("ab", STAMPS), "inspect --frames f --mask m.nii"),
    (
        "names.csv",
        names,
        "simulate --frames s.nii --mask m.nii --window 1:2 --mesh-size 9 --boundary-levels 0 --out out --overwrite"
        " --labels atlas.nii --label-names names.csv",
    ),
]


def damaged(whole, random):
    """Bytes change in the header, or wherever else the file says something."""
    length = random.integers(len(whole)) if random.random() < 0.15 else len(whole)
    bytes_ = whole.copy()
    places = np.flatnonzero(whole > 1) if random.random() < 0.5 else np.arange(min(len(whole), 400))
    count = random.integers(1, 6)
    bytes_[random.choice(places, count)] = random.choice([0, 1, 127, 255, *b"09-e, \n"], count)
    return bytes_[:length]


def within_a_gigabyte():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))


@pytest.mark.parametrize(("name", "write", "line"), CASES, ids=[case[0] for case in CASES])
def test_damage_is_an_error_and_no_crash(name, write, line):
    def run():
        command = ["glymph", *line.split(), "--threads", "1"]
        return subprocess.run(command, capture_output=True, timeout=60, preexec_fn=within_a_gigabyte, check=False)

    write()
    assert run().returncode == 0
    whole = np.fromfile(name, "u1")
    random = np.random.default_rng(1)
    for _ in range(100):
        damaged(whole, random).tofile(name)
        done = run()
        assert done.returncode in (0, 2), done.stderr
