"""A template with its labels, brought onto an animal by ANTs."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ants
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .._errors import InputError
from . import images
from .brain import find_brain, is_stripped, without_bias
from .scan import Affine, Marks, Values, edges

# A rodent's header often names the wrong axes, so the template is tried in each turn of a cube. None is a mirror image:
# a brain is too even to show one, and so left and right are the header's.
TURNS = Rotation.create_group("O").as_matrix().round()

# So many turns are refined, of those in which the two brains overlap best.
STARTS = 4

# The affine search has about so many voxels in the template's brain, and the deformation at most so many.
OF_AFFINE, OF_DEFORMATION = 15_000, 200_000

# An affine registration has failed if the brains overlap by a lower Dice coefficient than this. The best turn is in
# doubt unless it has this many times the mutual information of any other.
LEAST_OVERLAP, CLEARLY_MORE = 0.8, 1.1

# The image places the brain's surface within this share of its radius from the template's.
LEEWAY = 0.12

# ITK's world is left, posterior, superior.
TO_ITK = np.diag([-1.0, -1.0, 1.0, 1.0])

Image = Any


@dataclass
class Volume:
    values: Values
    affine: Affine
    brain: Marks

    def as_image(self, values: Any = None) -> Image:
        """For ANTs, with its own values or with others."""
        matrix, spacing = TO_ITK @ self.affine, edges(self.affine)
        own = np.asarray(self.values if values is None else values, np.float32)
        return ants.from_numpy(own, tuple(matrix[:3, 3]), tuple(spacing), matrix[:3, :3] / spacing)

    def points(self, marks: Marks) -> Affine:
        """Their places in ITK's world."""
        matrix = TO_ITK @ self.affine
        return np.asarray(np.argwhere(marks) @ matrix[:3, :3].T + matrix[:3, 3])

    def radius(self) -> float:
        """That of a ball with its brain's volume."""
        return float(np.cbrt(self.brain.sum() * edges(self.affine).prod() * 3 / (4 * np.pi)))

    def within(self, marks: Marks, distance: float) -> Marks:
        """The voxels within so many mm of some."""
        return np.asarray(ndimage.distance_transform_edt(~marks, edges(self.affine)) <= distance)


@dataclass
class Placed:
    """A template on an animal."""

    brain: Marks
    labels: Any
    """In every voxel of the animal's grid, the nearest one."""
    positions: Values
    """On the template's grid: where each voxel of its brain lies in the animal's world. NaN elsewhere."""
    template_affine: Affine
    overlap: float
    turn: Affine
    doubt: str | None


@dataclass
class _Trial:
    path: str
    turn: Affine
    information: float


def place(template_path: Path, labels_path: Path | None, animal: Volume, folder: Path, work: Path) -> Placed:
    """It leaves the transforms in a `folder`."""
    ants.config.set_ants_deterministic(True, 1)
    template, labels = _read(template_path, labels_path)
    animal = Volume(without_bias(animal.values, animal.brain).clip(0, 2), animal.affine, animal.brain)
    trials = sorted(_affine_trials(template, animal, work), key=lambda trial: -trial.information)
    best = trials[0]

    def on_animal(values: Any, transforms: list[str], interpolator: str = "linear") -> Any:
        inverted = [path.endswith(".mat") for path in transforms]
        moving = template.as_image(values)
        return ants.apply_transforms(
            animal.as_image(), moving, transforms, interpolator, whichtoinvert=inverted
        ).numpy()

    def combined(brain: Marks) -> Marks:
        leeway = LEEWAY * animal.radius()
        return np.asarray((animal.brain & animal.within(brain, leeway)) | ~animal.within(~brain, leeway))

    rough = on_animal(template.brain, [best.path]) > 0.5
    overlap = _dice(rough, animal.brain)
    if overlap < LEAST_OVERLAP:
        raise InputError(
            f"the template could not be registered: in its best place it overlaps the brain that was found by a Dice "
            f"coefficient of {overlap:.2f}, where a success has {LEAST_OVERLAP}. Check the header's voxel size "
            "and the template's species, or give the brain as --mask"
        )
    fixed = _coarsened(template, template.as_image(template.values * template.brain), OF_DEFORMATION)
    moving = animal.as_image(animal.values * combined(rough))
    found = ants.registration(fixed, moving, "SyNOnly", [best.path], str(work / "syn"), reg_iterations=(40, 20, 5))
    forward, backward = found["fwdtransforms"], found["invtransforms"]
    folder.mkdir()
    for path, name in zip([*forward, backward[1]], ["warp.nii.gz", "affine.mat", "inverse_warp.nii.gz"], strict=True):
        shutil.copy(path, folder / name)

    brain = combined(on_animal(template.brain, backward) > 0.5)
    # Where the animal's brain reaches beyond the template's, it has the nearest label.
    nearest = ndimage.distance_transform_edt(~template.brain, edges(template.affine), False, True)
    kinds, numbers = np.unique(labels[tuple(nearest)], return_inverse=True)
    moved = kinds[on_animal(numbers.reshape(labels.shape), backward, "genericLabel").round().astype(int)]
    rivals = [trial for trial in trials if not np.allclose(trial.turn, best.turn)]
    doubt = None
    if rivals and best.information < CLEARLY_MORE * rivals[0].information:
        doubt = "the template fits nearly as well in another turn, so the labels may be wrong: check their picture"
    # A cohort's maps need no finer voxels than the deformation has.
    stride = int(np.ceil(np.cbrt(template.brain.sum() / OF_DEFORMATION)))
    positions = _positions(template, animal, forward)[::stride, ::stride, ::stride]
    return Placed(brain, moved, positions, template.affine @ np.diag([stride] * 3 + [1]), overlap, best.turn, doubt)


def _read(template_path: Path, labels_path: Path | None) -> tuple[Volume, Any]:
    values, affine, _ = images.read_image(template_path)
    values = np.nan_to_num(values[..., 0]).clip(0)
    brain, labels = find_brain(values, affine), np.zeros(values.shape, np.int32)
    if labels_path is not None:
        given = images.nearest_on(labels_path, values.shape, affine)
        if not np.array_equal(given, given.round()):
            raise InputError(f"{labels_path} is no atlas, which has whole numbers")
        labels = given.astype(np.int32)
        is_covered = (labels != 0)[brain].mean()
        if not labels.any() or brain[labels != 0].mean() < LEAST_OVERLAP:
            raise InputError(f"the labels of {labels_path} do not lie on the brain of {template_path}")
        # An atlas of the whole brain says better where that ends, in a template that has its skull.
        if is_covered > LEAST_OVERLAP and not is_stripped(values):
            brain = ndimage.binary_fill_holes(labels != 0)
    return Volume(without_bias(values, brain).clip(0, 2), affine, brain), labels


def _affine_trials(template: Volume, animal: Volume, work: Path) -> list[_Trial]:
    """The template is the fixed image, so that each trial is judged on the same voxels: its brain and the skull."""
    points = template.points(template.brain)[:: 1 + template.brain.sum() // OF_AFFINE]
    centre, target = points.mean(axis=0), animal.points(animal.brain).mean(axis=0)
    scale = animal.radius() / template.radius()
    to_voxels = np.linalg.inv(TO_ITK @ animal.affine)

    def share_within(turn: Affine) -> float:
        voxels = (scale * (points - centre) @ turn.T + target) @ to_voxels[:3, :3].T + to_voxels[:3, 3]
        return float(ndimage.map_coordinates(animal.brain, voxels.T, order=0).mean())

    fixed = _coarsened(template, template.as_image(template.values * template.brain), OF_AFFINE)
    near = template.as_image(template.within(template.brain, 2 * LEEWAY * template.radius()))
    near = ants.resample_image_to_target(near, fixed, "nearestNeighbor")
    moving = _coarsened(animal, animal.as_image(), 4 * OF_AFFINE)
    within = ants.resample_image_to_target(template.as_image(template.brain), fixed).numpy() > 0.5
    trials = []
    for number, turn in enumerate(sorted(TURNS, key=share_within, reverse=True)[:STARTS]):
        start = ants.create_ants_transform(matrix=scale * turn, center=centre, translation=target - centre)
        ants.write_transform(start, path := str(work / f"start{number}.mat"))
        levels = {"aff_iterations": (200, 100), "aff_shrink_factors": (2, 1), "aff_smoothing_sigmas": (1, 0)}
        found = ants.registration(
            fixed, moving, "Affine", [path], str(work / f"affine{number}"), near, aff_random_sampling_rate=0.5, **levels
        )
        judged = ndimage.binary_dilation(within)
        information = _mutual_information(fixed.numpy()[judged], found["warpedmovout"].numpy()[judged])
        matrix = ants.read_transform(found["fwdtransforms"][0]).parameters[:9].reshape(3, 3)
        ended = max(TURNS, key=lambda turn: float(np.sum(turn * matrix)))
        trials.append(_Trial(found["fwdtransforms"][0], ended, information))
    return trials


def _coarsened(volume: Volume, image: Image, voxels: int) -> Image:
    """So that the brain has about so many."""
    spacing = edges(volume.affine)
    wanted = np.maximum(np.cbrt(volume.brain.sum() * spacing.prod() / voxels), spacing)
    if np.array_equal(wanted, spacing):
        return image
    smooth = ndimage.gaussian_filter(image.numpy(), np.sqrt(((wanted / spacing) ** 2 - 1) / 12))
    return ants.resample_image(image.new_image_like(smooth), tuple(wanted), interp_type=0)


def _mutual_information(first: Values, second: Values) -> float:
    joint = np.histogram2d(first, second, 24)[0] / len(first)
    independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return float(np.sum(joint[joint > 0] * np.log(joint[joint > 0] / independent[joint > 0])))


def _dice(first: Marks, second: Marks) -> float:
    return float(2 * np.sum(first & second) / (first.sum() + second.sum()))


def _positions(template: Volume, animal: Volume, transforms: list[str]) -> Values:
    """Each coordinate of the animal's world is an image like any other."""
    world = np.tensordot(animal.affine[:3, :3], np.indices(animal.values.shape), 1).T + animal.affine[:3, 3]
    moved = [
        ants.apply_transforms(template.as_image(), animal.as_image(values), transforms).numpy()
        for values in (*world.T, np.ones(animal.values.shape))
    ]
    is_known = template.brain & (moved[3] > 0.5)
    return np.where(is_known[..., None], np.stack(moved[:3], axis=-1), np.nan).astype(np.float32)
