import csv
import json
from xml.etree import ElementTree

import meshio
import nibabel
import numpy as np
import scipy.io
import SimpleITK
from conftest import HOSTILE_NAME, glymph
from nibabel.affines import apply_affine
from numpy.testing import assert_allclose
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader


def at(path, points):
    """An image's values in the voxels that hold these world positions."""
    image = nibabel.load(path)
    voxels = np.round(apply_affine(np.linalg.inv(image.affine), points)).astype(int)
    return image.get_fdata()[tuple(voxels.T)].squeeze()


def corners(mesh):
    return mesh.points[mesh.cells[0].data]


def test_both_forms_of_every_image_are_the_inputs(results):
    affine = nibabel.load(results.parent / "<mask>.nii").affine
    for path in results.glob("*.nii.gz"):
        image = nibabel.load(path)
        for form, code in (image.get_sform(coded=True), image.get_qform(coded=True)):
            assert code > 0
            assert_allclose(form, affine, atol=1e-5)
    velocity = nibabel.load(results / "velocity.nii.gz")
    assert (velocity.header.get_intent()[0], velocity.shape[3:]) == ("displacement vector", (1, 3))


def test_the_volume_has_every_map_in_its_place(results):
    mesh = meshio.read(results / "vtk/volume.vtk")
    assert {"diffusivity", "velocity", "clearance", "peclet", "velocity_deviation"} <= mesh.cell_data.keys()
    for name, (values,) in mesh.cell_data.items():
        assert_allclose(values.squeeze(), at(results / f"{name}.nii.gz", corners(mesh).mean(axis=1)), rtol=1e-6)
    edges = corners(mesh)[:, [1, 3, 4]] - corners(mesh)[:, :1]
    assert_allclose(np.linalg.det(edges), 0.6**3, rtol=1e-4)


def test_itk_and_fsl_each_get_the_velocity_along_their_axes(results):
    image = nibabel.load(results / "velocity.nii.gz")
    velocity = image.get_fdata().squeeze()
    by_itk = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(results / "velocity.nii.gz")).transpose(2, 1, 0, 3)
    assert_allclose(by_itk, velocity * [-1, -1, 1])
    assert SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(results / "velocity_deviation.nii.gz")).min() == 0
    # This grid is mirrored, so FSL's axes are the image's own.
    for_fsl = nibabel.load(results / "velocity_fsl.nii.gz").get_fdata()
    assert_allclose(for_fsl, velocity @ image.affine[:3, :3] / 0.6, atol=1e-7)


def test_vtk_reads_every_map_by_default_and_slicer_learns_the_space(results):
    for name in ("volume", "surface", "tracer_0001"):
        path = results / f"vtk/{name}.vtk"
        reader = vtkUnstructuredGridReader()
        reader.SetFileName(str(path))
        reader.Update()
        cells = reader.GetOutput().GetCellData()
        assert {cells.GetArrayName(n) for n in range(cells.GetNumberOfArrays())} == meshio.read(path).cell_data.keys()
        assert "SPACE=RAS" in reader.GetHeader()


def test_the_series_has_every_frame(results, summary):
    files = json.loads((results / "vtk/tracer.vtk.series").read_text())["files"]
    assert [file["time"] for file in files] == [frame["time"] for frame in summary["frames"]]
    mesh = meshio.read(results / "vtk" / files[5]["name"])
    for name in ("predicted", "measured"):
        expected = at(results / f"{name}.nii.gz", corners(mesh).mean(axis=1))[:, 5]
        assert_allclose(mesh.cell_data[name][0].squeeze(), expected, rtol=1e-6)


def test_the_surface_encloses_the_mask_and_has_its_clearance(results, summary):
    mesh = meshio.read(results / "vtk/surface.vtk")
    quads = corners(mesh)
    centres, areas = quads.mean(axis=1), np.cross(quads[:, 1] - quads[:, 0], quads[:, 3] - quads[:, 0])
    assert_allclose((centres * areas).sum() / 3, summary["regions"][0]["volume"], rtol=1e-4)
    inside = centres - 0.1 * areas / 0.36
    clearance = at(results / "clearance.nii.gz", inside)
    assert_allclose(mesh.cell_data["clearance"][0].squeeze(), clearance, rtol=1e-6)
    efflux = clearance * at(results / "predicted.nii.gz", inside).mean(axis=1)
    assert_allclose(mesh.cell_data["efflux"][0].squeeze(), efflux, rtol=1e-4, atol=1e-8)


def test_pathlines_agree_in_both_formats_and_follow_the_velocity(results):
    tracks = nibabel.streamlines.load(results / "pathlines.tck").streamlines
    assert_allclose(tracks.get_data(), meshio.read(results / "vtk/pathlines.vtk").points)
    starts, steps = np.array([track[0] for track in tracks]), np.array([track[1] - track[0] for track in tracks])
    velocity = at(results / "velocity.nii.gz", starts)
    cosines = (steps * velocity).sum(axis=1) / np.linalg.norm(steps, axis=1) / np.linalg.norm(velocity, axis=1)
    assert np.median(cosines) > 0.99


def test_the_regions_are_the_means_of_the_images(results, summary):
    whole, *rows = csv.DictReader((results / "regions.csv").open())
    assert [row["name"] for row in rows] == ["'" + HOSTILE_NAME, "right"]
    labels = nibabel.load(results.parent / "atlas.nii").get_fdata()
    diffusivity, predicted = (
        nibabel.load(results / f"{name}.nii.gz").get_fdata() for name in ("diffusivity", "predicted")
    )
    for row in rows:
        inside = labels == int(row["label"])
        expected = [inside.sum() * 0.216, diffusivity[inside].mean(), predicted[inside][:, 7].sum() * 0.216]
        assert_allclose([float(row[key]) for key in ("volume", "diffusivity", "tracer_frame_8")], expected, rtol=1e-5)
        assert float(row["diffusivity_low"]) < float(row["diffusivity"]) < float(row["diffusivity_high"])
    last = summary["frames"][7]
    assert_allclose(sum(float(row["efflux_frame_8"]) for row in rows), last["k_eff"] * last["mass"])
    assert whole["name"] == "whole brain"


def test_each_plot_is_xml_with_its_numbers_beside_it(results, summary):
    for path in (results / "plots").glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
        assert path.with_suffix(".csv").exists()
    _, *rows = csv.reader((results / "plots/k-eff.csv").open())
    assert [float(row[2]) for row in rows] == [frame["k_eff"] for frame in summary["frames"]]


def test_files_from_scipy_and_nibabel_are_read_alike(results, tmp_path):
    series, mask = (nibabel.load(results.parent / f"{name}.nii.gz") for name in ("series", "mask"))
    values = np.round(series.get_fdata()).astype(np.int32)
    scipy.io.savemat(tmp_path / "a.mat", {"c": values, "note": "text", "m": mask.get_fdata() > 0}, do_compression=True)
    nibabel.Spm2AnalyzeImage(values, series.affine).to_filename(tmp_path / "c.hdr")
    nibabel.Spm2AnalyzeImage(mask.get_fdata(), series.affine).to_filename(tmp_path / "m.hdr")
    for n, files in enumerate(
        ["a.mat --mask a.mat --variable c --mask-variable m --voxel-size 0.6", "c.img --mask m.hdr"]
    ):
        glymph(tmp_path, f"simulate --frames {files} --interval 5 --window 1:8 --mesh-size 3 --out {n}")
        measured = nibabel.load(tmp_path / f"{n}/measured.nii.gz").get_fdata()
        assert_allclose(measured, values * mask.get_fdata()[..., None])


def test_an_open_surface_plots_its_exchange_and_no_rate_of_an_empty_frame(bath):
    def line(plot, series):
        _, *rows = csv.reader((bath / f"plots/{plot}.csv").open())
        return {float(time): float(value) for name, time, value in rows if name == series}

    frames = json.loads((bath / "summary.json").read_text())["frames"]
    for series, key in [("entered", "influx"), ("left", "efflux"), ("uptake", "taken_up")]:
        assert line("exchange", series) == {frame["time"]: frame[key] for frame in frames[1:]}
    assert line("surroundings", "surroundings") == {frame["time"]: frame["surroundings"] for frame in frames}
    for plot in ("k-eff", "mass-balance"):
        assert 0 < min(line(plot, "model")) < frames[-1]["time"]


def test_the_efflux_of_an_open_surface_includes_what_flows_out(bath):
    mesh = meshio.read(bath / "vtk/surface.vtk")
    quads = corners(mesh)
    areas = np.cross(quads[:, 1] - quads[:, 0], quads[:, 3] - quads[:, 0])
    inside = quads.mean(axis=1) - 0.1 * areas / 0.36
    assert at(bath / "tissue.nii.gz", inside).all()
    rate = at(bath / "clearance.nii.gz", inside) + np.maximum(at(bath / "through_flow.nii.gz", inside), 0)
    efflux = rate * at(bath / "predicted.nii.gz", inside).mean(axis=1)
    assert_allclose(mesh.cell_data["efflux"][0].squeeze(), efflux, rtol=1e-4, atol=1e-8)
