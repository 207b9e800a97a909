"""All scans of a session, and the series that its dynamic ones make."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import ndimage

from .._errors import FileError, InputError
from . import dicom, images, paravision
from .scan import CONTRAST, Scan, Values, edges

# What a series' sidecar keeps. dcm2niix's own may name the subject.
KEPT = (
    *CONTRAST,
    *"""MagneticFieldStrength ScanningSequence SequenceVariant SequenceName ProtocolName SpoilingState Units
    ReceiverGain TxRefAmp ReceiveCoilName NumberOfAverages ResampledByGlymph""".split(),
)


@dataclass
class Session:
    dynamic: list[Scan]
    """In the order of time."""
    others: list[Scan]
    unread: list[str]
    """Each scan that could not be read, with the reason."""

    @classmethod
    def read(cls, source: Path, voxel_size: list[float] | None = None) -> "Session":
        """A `voxel_size` replaces that of the series, and scales the other scans with it."""
        if not source.exists():
            raise FileError(f"{source} does not exist")
        scans: list[Scan] = []
        unread = []
        with TemporaryDirectory() as converted:
            of_bruker = paravision.images_in(source) if source.is_dir() else []
            _require_one_animal(source, [path.parents[3].name for path in of_bruker])
            of_dicom = dicom.convert(source, Path(converted)) if source.is_dir() and not of_bruker else []
            paths = of_bruker or of_dicom or ([source] if source.is_file() else images.images_in(source))
            for path in paths:
                try:
                    scans += list((paravision if of_bruker else images).read(path))
                except InputError as error:
                    if source.is_file():
                        raise
                    unread.append(f"{f'scan {path.parents[2].name}' if of_bruker else path.name} is left out: {error}")
        if not scans:
            reasons = "; ".join(unread) or "it has no image of ParaVision's, no DICOM file and no NIfTI file"
            raise InputError(f"{source} holds no scan: {reasons}")
        if of_dicom:
            dicom.set_times(scans, source)
        _require_one_animal(source, [scan.keys.get("PatientID") or scan.keys.get("PatientName") for scan in scans])
        dynamic = _dynamic(scans)
        for scan, later in pairwise(dynamic):
            if scan.start is not None and scan.start == later.start:
                raise InputError(f"{scan.name} and {later.name} started at the same time: move one of them away")
        if voxel_size is not None:
            first = dynamic[0].affine
            scaling = first[:3, :3] @ np.diag(voxel_size / edges(first)) @ np.linalg.inv(first[:3, :3])
            for scan in scans:
                scan.affine = np.vstack([scaling @ scan.affine[:3], scan.affine[3]])
        return cls(dynamic, [scan for scan in scans if all(scan is not own for own in dynamic)], unread)

    def series(self) -> Values:
        """On the grid of the first scan."""
        return np.concatenate([on_grid_of(self.dynamic[0], scan) for scan in self.dynamic], axis=3)

    def seconds(self) -> list[float] | None:
        """From the start of the first frame to that of each, if the scans say so."""
        first = self.dynamic[0]
        seconds: list[float] = []
        for scan in self.dynamic:
            if scan.offsets is None or (scan is not first and scan.start is None):
                return None
            delay = (scan.start - first.start).total_seconds() if scan.start and first.start else 0.0
            seconds += [delay + offset for offset in scan.offsets]
        return seconds if np.all(np.diff(seconds) > 0) else None

    def others_before(self, second: float) -> list[Scan]:
        """Those that started before a second of the series; or all, if that has no time of day."""
        start = self.dynamic[0].start
        if start is None:
            return self.others
        return [scan for scan in self.others if scan.start and (scan.start - start).total_seconds() < second]

    def doubts(self) -> list[str]:
        """A scan that could not be read may have been a frame, and another series may be the one that was meant."""
        rival = _dynamic(self.others) if self.others else []
        volumes, own = (sum(scan.count for scan in scans) for scans in (rival, self.dynamic))
        doubts = (
            [f"{rival[0].name} begins another series of {volumes} volumes: if it has the tracer, move the others away"]
            if 2 * volumes > own > 2
            else []
        )
        seconds = np.diff(self.seconds() or [0, 1])
        return doubts + (self.unread if seconds.max() > 1.5 * np.median(seconds) else [])

    def sidecar(self) -> dict[str, Any]:
        """A setting that changes is listed for each frame, so that a calibration sees the change."""
        keys: dict[str, Any] = {}
        for key in KEPT:
            stated = [scan.keys.get(key) for scan in self.dynamic for _ in range(scan.count)]
            if all(value is not None for value in stated):
                keys[key] = stated[0] if all(value == stated[0] for value in stated) else stated
        if self.dynamic[0].start:
            keys["AcquisitionTime"] = self.dynamic[0].start.time().isoformat()
        durations = [scan.duration for scan in self.dynamic for _ in range(scan.count)]
        return keys | ({"FrameDuration": durations} if all(durations) else {})


def _require_one_animal(source: Path, names: list[str | None]) -> None:
    if len(distinct := sorted({name for name in names if name})) > 1:
        raise InputError(
            f"{source} holds {len(distinct)} sessions, such as {distinct[0]} and {distinct[1]}: prepare one at a time, "
            "or list them in the table of a cohort"
        )


def _dynamic(scans: list[Scan]) -> list[Scan]:
    """Those that are alike and have the most volumes; of equals, the first echo with the most voxels."""
    kinds: list[list[Scan]] = []
    for scan in scans:
        kind = next((kind for kind in kinds if kind[0].is_like(scan)), None)
        kinds.append([scan]) if kind is None else kind.append(scan)
    most = max(kinds, key=lambda kind: (sum(scan.count for scan in kind), kind[0].values[..., 0].size))
    if not all(scan.start for scan in most):
        return most
    return sorted(most, key=lambda scan: scan.start.timestamp() if scan.start else 0.0)


def on_grid_of(target: Scan, scan: Scan) -> Values:
    """The volumes of a scan. They are NaN beyond its field of view."""
    if scan.lies_on(target):
        return scan.values
    matrix, shape = np.linalg.inv(scan.affine) @ target.affine, target.values.shape[:3]
    is_seen = ndimage.affine_transform(np.ones(scan.values.shape[:3]), matrix, 0, shape, order=0, mode="grid-constant")
    volumes = [
        ndimage.affine_transform(volume, matrix, 0, shape, mode="nearest") for volume in np.moveaxis(scan.values, 3, 0)
    ]
    return np.where(is_seen[..., None] > 0, np.stack(volumes, axis=3), np.float32(np.nan))
