"""The Python package against the command line, which `glymph` on the PATH is."""

import gc
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pandas
import pytest
import scans
from numpy.testing import assert_allclose, assert_array_equal
from scans import AFFINE, MASK, SERIES

import glymph

pytestmark = [pytest.mark.usefixtures("scan"), pytest.mark.filterwarnings("ignore::glymph.GlymphWarning")]

SMALL = dict(mesh_size=2, boundary_levels=0)
QUICK = dict(window=(1, 8), max_iterations=6, prior_length=2, set={"fit.rank": 10}, **SMALL)
FLAGS = f"--window 1:8 --max-iterations 6 --prior-length 2 --set fit.rank=10 {scans.SMALL}"
ENDLESS = dict(plain=True, mesh_size=0.7, max_iterations=10**6, substeps=50, set={"fit.plateau": 0.0})
TIMES = 5.0 * np.arange(8)


def test_results_are_those_of_the_command_line():
    told = scans.answer(f"calibrate --frames s.nii --mask m.nii {FLAGS} --out by_command")
    result = glymph.calibrate(nibabel.load("s.nii"), mask="m.nii", **QUICK)
    for key in ("frames", "regions", "flow", "warnings"):
        assert result.summary[key] == told[key], key
    saved = result.save("saved")
    for key in ("settings", "inputs"):
        assert saved.summary[key] == glymph.load("by_command").summary[key], key
    for file in result.summary["files"]:
        assert file == "report.html" or (Path("saved") / file).read_bytes() == (Path("by_command") / file).read_bytes()
    for found in (result, saved, glymph.load("by_command"), pickle.loads(pickle.dumps(saved))):
        for name in ("diffusivity", "velocity", "clearance", "predicted", "diffusivity_deviation"):
            expected = nibabel.load(f"by_command/{name}.nii.gz")
            assert_array_equal(getattr(found, name).get_fdata(), expected.get_fdata())
            assert_array_equal(getattr(found, name).affine, expected.affine)
    tables = {name: pandas.DataFrame(rows) for name, rows in result.tables.items()}
    assert list(tables["frames"]["frame"]) == list(range(1, 9))
    assert tables["regions"]["volume"][0] == 0.125 * MASK.sum()
    assert tables["history"]["objective"].is_monotonic_decreasing
    assert "srcdoc" in result._repr_html_() and "<script" not in result._repr_html_()
    with pytest.raises(glymph.InputError, match="already holds"):
        result.save("saved")


@pytest.mark.parametrize(
    "given",
    [
        lambda: dict(frames=SERIES, mask=MASK, affine=AFFINE, times=TIMES),
        lambda: dict(frames=np.asfortranarray(SERIES).astype(">f8"), mask="m.nii", interval=5),
        lambda: dict(frames=np.repeat(SERIES, 2, axis=3)[..., ::2], mask=nibabel.load("m.nii"), interval=5),
        lambda: dict(frames=list(np.moveaxis(SERIES, 3, 0)), mask=MASK.astype(int), affine=AFFINE, interval=5),
        lambda: dict(frames=Path("s.nii"), mask=MASK),
        lambda: dict(frames=SERIES, mask=MASK, voxel_size=0.5, interval=5),
        lambda: dict(frames=nibabel.load("s.nii").slicer[::-1], mask="m.nii"),
        lambda: dict(
            frames=nibabel.Nifti1Image(SERIES, AFFINE, nibabel.load("m.nii").header), mask="m.nii", interval=5
        ),
        lambda: dict(frames=nibabel.MGHImage(SERIES, AFFINE), mask=MASK, interval=5),
    ],
)
def test_images_in_memory_are_read_as_their_files(given):
    told = glymph.inspect(**given())
    scans.assert_totals(told, scans.totals())
    assert_allclose(told["times"], TIMES)


def test_an_image_keeps_its_sidecar_and_its_changes():
    Path("s.json").write_text(json.dumps({"VolumeTiming": [60 * n * n for n in range(8)]}))
    image = nibabel.load("s.nii")
    assert glymph.inspect(image, "m.nii")["times"] == scans.answer(scans.inspect())["times"] != list(TIMES)
    image.set_sform(scans.MIRROR @ AFFINE)
    image.set_qform(scans.MIRROR @ AFFINE)
    told = glymph.inspect(image, "m.nii")
    assert told["orientation"] == "LAS" and told["times"][2] == 4
    assert image.get_filename() == "s.nii"


def test_values_that_were_edited_in_place_are_read():
    image = nibabel.load("s.nii")
    image.get_fdata()[...] *= 2
    scans.assert_totals(glymph.inspect(image, "m.nii"), 2 * np.array(scans.totals()))
    twofold = nibabel.Nifti1Image(MASK.astype(np.int16), AFFINE)
    twofold.get_fdata()[...] = 1
    with pytest.raises(glymph.InputError, match="get_fdata"):
        glymph.inspect("s.nii", twofold)


@pytest.mark.parametrize("ending", ["nii", "nii.bz2"])
def test_a_list_of_loaded_images_keeps_its_order(ending):
    names = [f"f{8 - frame}.{ending}" for frame in range(8)]
    for frame, name in enumerate(names):
        nibabel.Nifti1Image(SERIES[..., frame], AFFINE).to_filename(name)
    scans.assert_totals(glymph.inspect([nibabel.load(name) for name in names], "m.nii", interval=5), scans.totals())


def test_a_run_on_images_in_memory_resumes():
    def fail(row):
        raise ZeroDivisionError

    given = dict(frames="s.nii", mask="m.nii", labels=MASK.astype(np.int16), **QUICK)
    with pytest.raises(ZeroDivisionError):
        glymph.calibrate(**given, out="broken", callback=fail)
    while Path("broken/.glymph-partial/lock").exists():
        pass
    resumed = glymph.calibrate(**given, out="broken", resume=True)
    assert_array_equal(resumed.diffusivity.get_fdata(), glymph.calibrate(**given).diffusivity.get_fdata())


def test_a_problem_holds_its_study_and_refuses_a_fork():
    problem = glymph.Problem(study=glymph.calibrate("s.nii", "m.nii", **QUICK), plain=True)
    gc.collect()
    assert problem.conclude(problem.start).summary["basis_functions"] == problem.basis_functions
    child = os.fork()
    if child == 0:
        signal.alarm(20)
        try:
            problem.value(problem.start)
        except glymph.InputError:
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def test_results_of_arrays_repeat_their_run_after_they_are_moved():
    result = glymph.calibrate(SERIES, MASK, affine=AFFINE, times=TIMES, plain=True, **QUICK)
    later = glymph.simulate(study=result, fields=result)
    assert_allclose(later.predicted.get_fdata(), result.predicted.get_fdata(), atol=1e-4)
    result.save("first")
    later.save("later")
    expected = result.diffusivity
    del result, later
    gc.collect()
    shutil.move("first", "moved")
    scans.answer("calibrate moved/study.toml --out again")
    scans.answer("simulate later/study.toml --out later_again")
    for folder in ("again", "later_again"):
        assert_allclose(scans.load(f"{folder}/diffusivity.nii.gz"), expected.get_fdata(), rtol=1e-6)


def test_the_other_commands():
    made = glymph.phantom(voxel_size=0.6, set={"phantom": {"steps": 6}, "mesh.elements": 200})
    assert made.series.shape[3] == 7 and made.true_diffusivity.get_fdata().max() > 0
    assert made.save("made").images == glymph.load("made").images == made.images

    compared = glymph.compare(made.series, made.mask, optimizers=["lbfgs", "gauss-newton"], max_iterations=2, **SMALL)
    assert len(pandas.DataFrame(compared.save("compared").tables["table"])) == 2

    t1 = 1 / (1 + 3.2 * 0.01 * np.maximum(SERIES, 0) * (TIMES > 0))
    times = [0, 1, 3, 6, 10, 15, 21, 28]
    settings = dict(signal="t1", baseline=(1, 1), t1_unit="s", relaxivity=3.2, affine=AFFINE, times=times)
    converted = glymph.convert(t1, MASK, **settings).save("converted").concentration
    assert_allclose(converted.get_fdata()[MASK], (0.01 * np.maximum(SERIES, 0) * (TIMES > 0))[MASK], atol=1e-5)
    assert glymph.inspect(converted, MASK)["times"] == times

    assert all(field["passed"] for field in glymph.check_gradient("s.nii", "m.nii", **SMALL)["fields"])
    assert glymph.correct(mask="m.nii", velocity=(-0.01, 0, 0), **SMALL).summary["after"]["weak"] < 1e-8


def test_keywords_override_a_study_file():
    Path("study.toml").write_text("input.frames = 's.nii'\ninput.mask = 'm.nii'\nfit.plain = true\nfit.steps = 2")
    settings = glymph.calibrate("study.toml", plain=False, **QUICK).summary["settings"]
    assert (settings["fit"]["plain"], settings["fit"]["steps"]) == (False, 2)


def test_errors_and_warnings_are_those_of_the_command_line():
    with pytest.raises(ValueError) as caught:
        glymph.calibrate("s.nii", "m.nii", window=(7, 30))
    assert f"error: {caught.value}" == scans.refusal("calibrate --frames s.nii --mask m.nii --window 7:30")
    with pytest.raises(OSError, match="absent.nii"):
        glymph.inspect("absent.nii", "m.nii")
    with pytest.raises(TypeError, match="`mesh_size`"):
        glymph.calibrate("s.nii", "m.nii", meshsize=1)

    holed = np.where(scans.HALF[..., None] & (TIMES == 10), np.nan, SERIES)
    scans.save("holed.nii", holed)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        glymph.simulate(holed, "m.nii", interval=5, window=(1, 2), **SMALL)
    assert [str(one.message) for one in heard] == scans.answer(scans.simulate(frames="holed.nii"))["warnings"] != []
    assert {(one.category, one.filename) for one in heard} == {(glymph.GlymphWarning, __file__)}


@pytest.mark.parametrize(
    "wrong",
    [
        dict(frames=SERIES[0, 0]),
        dict(frames=SERIES[:0]),
        dict(frames=SERIES[:5]),
        dict(frames=SERIES * 1j),
        dict(frames=SERIES.astype(object)),
        dict(frames=SERIES * np.nan),
        dict(frames=[[1, 2], [3]]),
        dict(frames=object()),
        dict(frames=3),
        dict(frames=[]),
        dict(frames="\udcff"),
        dict(frames="a\0b"),
        dict(frames=SERIES, mask=MASK),
        dict(frames=SERIES, interval=None),
        dict(frames=SERIES, affine=np.zeros((4, 4))),
        dict(frames=SERIES, affine=np.full((4, 4), np.nan)),
        dict(frames=SERIES, affine=np.eye(3)),
        dict(affine=AFFINE),
        dict(mask=MASK & False),
        dict(mask={}),
        dict(window=(1, 2, 3)),
        dict(window=(1.5, 2)),
        dict(mesh_size=np.nan),
        dict(mesh_size=True),
        dict(max_iterations=10**30),
        dict(plain="yes"),
        dict(threads=0),
        dict(callback=3),
        dict(set={"fit.plateu": 1}),
        dict(set="fit.plateau=1"),
        dict(study={}),
    ],
)
def test_bad_input_is_an_error(wrong):
    with pytest.raises(glymph.InputError):
        glymph.calibrate(**{"frames": "s.nii", "mask": "m.nii", "interval": 5, **QUICK, **wrong})


def test_a_callback_follows_the_fit_and_can_end_it(capsys):
    fit = glymph.calibrate("s.nii", "m.nii", callback=lambda at: at["iteration"] == 2, progress=True, **QUICK)
    assert (fit.summary["fit"]["stop_reason"], fit.summary["fit"]["iterations"]) == ("stopped", 2)
    assert "Fitting" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        glymph.calibrate("s.nii", "m.nii", callback=lambda at: 1 / 0, **QUICK)


def test_other_threads_run_meanwhile_and_their_results_are_the_same():
    found = {}

    def calibrate(threads):
        found[threads] = glymph.calibrate("s.nii", "m.nii", threads=threads, **QUICK).diffusivity.get_fdata()

    workers = [threading.Thread(target=calibrate, args=(threads,)) for threads in (1, 2, 5)]
    [worker.start() for worker in workers]
    [worker.join() for worker in workers]
    assert_array_equal(found[1], found[2])
    assert_array_equal(found[1], found[5])


def test_ctrl_c_ends_a_fit_and_its_threads():
    """A thread of Python's sends the signal, which it can only while the fit leaves it the interpreter."""
    script = f"""
import os, signal, threading, glymph
def interrupt_soon(at):
    if at["iteration"] == 0:
        threading.Timer(0.01, os.kill, (os.getpid(), {int(signal.SIGINT)})).start()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    glymph.calibrate("s.nii", "m.nii", callback=interrupt_soon, out="out", **{ENDLESS})
except KeyboardInterrupt:
    while os.path.exists("out/.glymph-partial/lock"):
        pass
    print(os.listdir("out"), glymph.inspect("s.nii", "m.nii")["voxels"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=600)
    assert done.stdout.strip() == f"['.glymph-partial'] {MASK.sum()}"


def test_the_module_is_the_command():
    line = [sys.executable, "-m", "glymph", *scans.inspect("--json").split()]
    assert json.loads(subprocess.run(line, capture_output=True, check=True).stdout) == scans.answer(scans.inspect())
    assert subprocess.run([*line, "--window", "9:3"], capture_output=True, check=False).returncode == 2


def test_a_result_stays_its_own_when_its_folder_is_overwritten():
    def run(diffusivity):
        return glymph.simulate("s.nii", "m.nii", diffusivity=diffusivity, out="out", overwrite=True, **SMALL)

    first, second = run(0.01), run(0.03)
    for result, expected in ((first, 0.01), (first.save("first"), 0.01), (second, 0.03)):
        assert_allclose(result.diffusivity.get_fdata()[MASK], expected, rtol=1e-5)

    # Another process gives no notice.
    scans.answer(scans.simulate())
    with pytest.raises(glymph.FileError, match="another run has replaced"):
        second.image("clearance")


def test_a_forked_child_leaves_its_parents_results():
    script = """
import os, sys, glymph
result = glymph.simulate("s.nii", "m.nii", mesh_size=2, boundary_levels=0)
if os.fork() == 0:
    sys.exit()
os.wait()
result.save("saved")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert Path("saved/predicted.nii.gz").exists()


def test_a_minc_series_has_time_first():
    image = nibabel.Minc1Image(np.moveaxis(SERIES, 3, 0), AFFINE)
    image.header.set_zooms((300, 0.5, 0.5, 0.5))
    told = glymph.inspect(image, nibabel.Nifti1Image(MASK.astype("u1"), AFFINE))
    assert told["times"] == list(range(0, 40, 5)) and told["voxels"] == MASK.sum()


def test_a_reoriented_series_says_that_its_sidecar_is_lost(scan):
    turned = nibabel.load("s.nii").as_reoriented([[0, -1], [1, 1], [2, 1]])
    with pytest.warns(glymph.GlymphWarning, match="sidecar"):
        glymph.inspect(turned, "m.nii")
    with warnings.catch_warnings(action="error"):
        glymph.inspect(nibabel.Nifti1Image(SERIES[..., :6], AFFINE, nibabel.load("s.nii").header), "m.nii")
