"""Where each image lies beside the frames, and along what its vectors point."""

import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
import SimpleITK
from numpy.testing import assert_allclose
from scans import (
    AFFINE,
    HALF,
    MASK,
    MIRROR,
    SERIES,
    SIDES,
    TENFOLD,
    X,
    Y,
    Z,
    answer,
    assert_sides,
    assert_totals,
    inspect,
    inspect_files,
    refusal,
    said,
    save,
    simulate,
    totals,
)

pytestmark = pytest.mark.usefixtures("scan")

ADC = (7e-4 * (1 + 0.1 * X)).astype("f4")
TURN = (0.02 * np.stack([Y, -Z - X, Y], -1)).astype("f4")
TOP = MASK & (Z > 2) & (X > 0)
OTHERS = "--labels atlas.{0} --adc adc.{0} --adc-unit mm2/s --surface open --fluid fluid.{0}"


def load(name):
    return nibabel.load(f"out/{name}.nii.gz").get_fdata().squeeze()


def assert_others_in_place(told):
    tissue = load("tissue") > 0
    assert (tissue == MASK & ~TOP).all()
    assert [region["volume"] for region in told["regions"][1:]] == [0.125 * (SIDES[tissue] == n).sum() for n in (1, 2)]
    assert_allclose(load("diffusivity")[tissue], 60 * 0.3 * ADC[tissue], rtol=0.03)


@pytest.mark.parametrize(
    ("ending", "write"),
    [
        ("nii", lambda name, data: save(name, data, code=0)),
        ("nii", lambda name, data: save(name, data, np.eye(4))),
        ("mat", lambda name, data: scipy.io.savemat(name, {"image": {"values": data}})),
    ],
)
def test_images_without_a_place_are_matched_voxel_by_voxel_and_say_so(ending, write):
    for name, data in [("brain", MASK), ("atlas", SIDES), ("adc", ADC), ("fluid", TOP)]:
        write(f"{name}.{ending}", data)
    told = answer(simulate(f"--mask brain.{ending} {OTHERS.format(ending)}"))
    assert_others_in_place(told)
    assert said(told).count("left and right") == 4


def test_spms_matrix_places_every_image():
    for name, data in [("brain", MASK), ("atlas", SIDES), ("adc", ADC), ("fluid", TOP)]:
        nibabel.save(nibabel.Spm2AnalyzeImage(data[::-1].astype("f4"), MIRROR @ AFFINE), f"{name}.img")
    told = answer(simulate(f"--mask brain.hdr {OTHERS.format('img')}"))
    assert_others_in_place(told)
    assert "left" not in said(told)
    nibabel.save(nibabel.Spm2AnalyzeImage(HALF.astype("u1"), AFFINE), "half.img")
    assert_totals(answer(inspect("--mask half.hdr")), totals(HALF))


def test_a_voxel_size_mends_every_header_that_needs_it():
    halved = AFFINE @ nibabel.affines.from_matvec(0.5 * np.eye(3), [-0.25] * 3)
    for name, data in [("s10", SERIES), ("m", MASK), ("atlas", SIDES)]:
        save(f"{name}.nii", data, TENFOLD @ AFFINE)
    save("adc.nii", np.kron(ADC, np.ones((2, 2, 2), "f4")), TENFOLD @ halved)
    save("fluid.nii", TOP)
    assert_others_in_place(answer(simulate(f"{OTHERS.format('nii')} --voxel-size 0.5", "s10.nii")))
    save("m.nii", MASK)
    assert "another scale" in refusal(simulate("--labels atlas.nii"))


def test_an_image_with_no_place_and_another_shape_is_refused():
    save("atlas.nii", SIDES[2:], code=0)
    assert "no place" in refusal(simulate("--labels atlas.nii"))


def test_results_claim_no_place_that_the_frames_did_not_have():
    save("s.nii", SERIES, code=0)
    save("m.nii", MASK, code=0)
    save("atlas.nii", SIDES, code=0)
    told = answer(simulate("--labels atlas.nii"))
    assert_sides(told)
    header = nibabel.load("out/diffusivity.nii.gz").header
    assert (header["sform_code"], header["qform_code"]) == (0, 0)
    assert "left and right are unknown" in said(told)


def test_a_shear_of_a_few_degrees_is_read():
    shear = np.eye(4)
    shear[1, 2] = np.tan(np.radians(4))
    for name, data in [("s", SERIES), ("m", MASK), ("atlas", SIDES)]:
        nibabel.save(nibabel.Nifti1Image(data.astype("f4"), shear @ AFFINE), f"{name}.nii")
    told = answer(inspect_files("s.nii", "--interval 5"))
    assert told["voxels"] == MASK.sum()
    assert "sheared by 4.0°" in said(told)
    answer(simulate("--labels atlas.nii --interval 5"))
    assert_allclose(nibabel.load("out/diffusivity.nii.gz").affine, shear @ AFFINE, atol=1e-6)


def corrected(flags):
    told = answer(f"correct --mask m.nii --mesh-size 2 --out out --overwrite {flags}")
    return load("velocity"), said(told)


def test_vectors_follow_their_writers():
    save("ras.nii", TURN)
    expected, _ = corrected("--velocity ras.nii")
    for name in ("velocity", "velocity_fsl"):
        shutil.copy(f"out/{name}.nii.gz", ".")
    # The grid is right-handed, so FSL reverses the first component.
    assert_allclose(load("velocity_fsl"), expected * [-1, 1, 1], atol=1e-7)

    by_itk = SimpleITK.GetImageFromArray((TURN * [-1, -1, 1]).transpose(2, 1, 0, 3), isVector=True)
    by_itk.CopyInformation(SimpleITK.ReadImage("m.nii"))
    for name in ("itk.nii", "itk.nrrd"):
        SimpleITK.WriteImage(by_itk, name)
        found, warnings = corrected(f"--velocity {name}")
        assert_allclose(found, expected, atol=1e-6)
        assert "LPS" in warnings
    save("claims_lps.nii", TURN[:, :, :, None], intent=1007)
    assert_allclose(corrected("--velocity claims_lps.nii --vector-axes ras")[0], expected, atol=1e-6)

    save("plain.nii", expected.astype("f4"))
    again, _ = corrected("--velocity plain.nii")
    for name in ("velocity", "velocity_fsl"):
        assert_allclose(corrected(f"--velocity {name}.nii.gz")[0], again, atol=1e-6)


def test_the_velocity_of_release_0_1_is_read_as_it_was():
    released = Path(__file__).parents[1] / "fixtures/release-0.1"
    image = nibabel.load(released / "plain/velocity.nii.gz")
    save("plain.nii", image.get_fdata().squeeze(), image.affine)
    mask = f"--mask {released / 'mask.nii.gz'}"
    found, warnings = corrected(f"{mask} --velocity {released / 'plain/velocity.nii.gz'}")
    assert_allclose(found, corrected(f"{mask} --velocity plain.nii")[0], atol=1e-9)
    assert "LPS" not in warnings
