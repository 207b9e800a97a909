"""Files as nibabel, SimpleITK, SciPy and h5py write them."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
import SimpleITK
from scans import (
    AFFINE,
    HALF,
    MASK,
    MIRROR,
    SERIES,
    SIDES,
    answer,
    assert_sides,
    assert_totals,
    inspect,
    inspect_files,
    refusal,
    save,
    save_hdf5,
    simulate,
    totals,
)

pytestmark = pytest.mark.usefixtures("scan")

GIVEN = "--voxel-size 0.5 --interval 5"
SLICER = (
    "NRRD0004\ntype: unsigned char\nspace: left-posterior-superior\nencoding: raw\nspace origin: (5.75,4.75,-3.75)\n"
    "Segment0_Name:=left\nSegment0_LabelValue:=1\nSegment1_Name:=right: all\nSegment1_LabelValue:=2\n"
)
DIRECTIONS = "(-0.5,0,0) (0,-0.5,0) (0,0,0.5)"


@pytest.mark.parametrize("ending", ["mgz", "mgh"])
@pytest.mark.parametrize("kind", ["u1", "i2", "i4", "f4"])
def test_freesurfer(ending, kind):
    series = nibabel.MGHImage(SERIES, AFFINE)
    series.header["tr"] = 300_000
    nibabel.save(series, f"s.{ending}")
    conformed = nibabel.orientations.ornt_transform([[0, 1], [1, 1], [2, 1]], nibabel.orientations.axcodes2ornt("LIA"))
    half = nibabel.Nifti1Image(HALF.astype(kind), AFFINE).as_reoriented(conformed)
    nibabel.save(nibabel.MGHImage(np.asarray(half.dataobj), half.affine), f"half.{ending}")
    told = answer(inspect_files(f"s.{ending}", f"--mask half.{ending}"))
    assert_totals(told, totals(HALF))
    assert (told["times"][1], told["affine"]) == (5, AFFINE[:3].tolist())


@pytest.mark.parametrize("ending", ["nrrd", "nhdr"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_nrrd_from_itk(ending, is_packed):
    save("half.nii", HALF)
    interleaved = SimpleITK.GetImageFromArray(SERIES.transpose(2, 1, 0, 3), isVector=True)
    interleaved.CopyInformation(SimpleITK.ReadImage("m.nii"))
    images = {"half": SimpleITK.ReadImage("half.nii"), "s": SimpleITK.ReadImage("s.nii"), "v": interleaved}
    for name, image in images.items():
        SimpleITK.WriteImage(image, f"{name}.{ending}", is_packed)
    for frames in ("s.nii", f"s.{ending}", f"v.{ending}"):
        told = answer(inspect_files(frames, f"--mask half.{ending} --interval 5"))
        assert_totals(told, totals(HALF))
        assert told["affine"] == AFFINE[:3].tolist()


def test_slicers_segmentations():
    header = f"{SLICER}dimension: 3\nsizes: 24 20 16\nspace directions: {DIRECTIONS}\n\n"
    Path("sides.seg.nrrd").write_bytes(header.encode() + SIDES.tobytes("F"))
    told = answer(simulate("--mask sides.seg.nrrd --labels sides.seg.nrrd"))
    assert_sides(told)
    assert [region["name"] for region in told["regions"][1:]] == ["left", "right: all"]

    header = f"{SLICER}dimension: 4\nsizes: 2 24 20 16\nspace directions: none {DIRECTIONS}\n\n"
    Path("layers.seg.nrrd").write_bytes(header.encode() + np.stack([HALF, MASK & ~HALF]).tobytes("F"))
    assert_totals(answer(inspect("--mask layers.seg.nrrd")), totals())
    assert "overlap" in refusal(simulate("--labels layers.seg.nrrd"))


WRITERS = [save_hdf5, scipy.io.savemat, lambda name, variables: scipy.io.savemat(name, variables, do_compression=True)]


@pytest.mark.parametrize("write", WRITERS)
def test_matlab_arrays_in_structs_are_used_or_refused(write):
    numbers = {f"n{n}": np.ones((2, 2, 2)) for n in range(120)}
    scan = {"frames": SERIES.astype(">f8"), "atlas": {"sides": SIDES}}
    write("a.mat", {**numbers, "scan": scan, "roi": {"mask": MASK}})
    flags = f"--mask a.mat --mask-variable roi --variable scan.frames {GIVEN}"
    assert_totals(answer(inspect_files("a.mat", flags)), totals())
    assert_sides(answer(simulate(f"{flags} --labels a.mat --set input.variables.labels=scan.atlas", "a.mat")))
    assert "several arrays" in refusal(inspect_files("a.mat", f"--variable scan {GIVEN}"))
    write("one.mat", {"anatomy": SERIES[..., 0]})
    assert "no image named `roi`" in refusal(inspect("--mask one.mat --mask-variable roi"))


def test_matlab_cells_and_arrays_of_structs():
    runs = np.array([(MASK,), (HALF,)], dtype=[("mask", object)])
    cells = np.empty(2, object)
    cells[:] = ["text", HALF]
    scipy.io.savemat("a.mat", {"runs": runs, "cells": cells})
    for name in ("runs(2).mask", "cells{2}", "cells"):
        assert_totals(answer(inspect(f"--mask a.mat --mask-variable '{name}'")), totals(HALF))


def test_spm2_scales_by_its_calibration_range():
    stored = np.round(100 * SERIES).astype("i2")
    nibabel.save(nibabel.Spm2AnalyzeImage(stored, MIRROR @ AFFINE), "s.img")
    header = nibabel.load("s.hdr").header.copy()
    for key, value in {"scl_slope": 0, "glmin": 0, "glmax": 10_000, "cal_min": 5, "cal_max": 105}.items():
        header[key] = value
    Path("s.hdr").write_bytes(header.binaryblock)
    assert_totals(answer(inspect_files("s.hdr", "--interval 5")), totals(frames=0.01 * stored + 5))


def test_a_scanners_folder_is_known_and_the_binary_says_what_to_install(scan):
    Path("bruker/5/pdata/1").mkdir(parents=True), Path("dicom").mkdir()
    Path("bruker/5/pdata/1/2dseq").write_bytes(bytes(64)), Path("dicom/IM1").write_bytes(bytes(128) + b"DICM")
    for folder, kind in ("bruker", "ParaVision"), ("dicom", "DICOM"):
        for line in f"inspect --frames {folder}", f"prepare {folder}":
            assert f"is a {kind} folder" in refusal(line) and "glymph[scanner]" in refusal(line)
