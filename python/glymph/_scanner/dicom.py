"""DICOM files: their voxels as dcm2niix converts them, and their times as the files state them.

dcm2niix gives a series one even interval, and takes that from the time of day, so it is wrong past midnight.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import dcm2niix
import pydicom
from pydicom.valuerep import DT

from .images import images_in
from .scan import Scan


def convert(folder: Path, target: Path) -> list[Path]:
    """Into images in an empty folder. Their sidecars keep the series' identifiers."""
    options = ["-g", "i", "-b", "y", "-ba", "n", "-z", "n", "-d", "9", "-f", "series %s", "-o", str(target)]
    dcm2niix.main([*options, str(folder.absolute())], capture_output=True)
    return images_in(target)


def set_times(scans: list[Scan], folder: Path) -> None:
    """Of each scan whose files tell its volumes apart by their times."""
    times: dict[str, set[datetime]] = defaultdict(set)
    for path in filter(Path.is_file, folder.rglob("*")):
        try:
            header = pydicom.dcmread(path, stop_before_pixels=True)
            times[header.SeriesInstanceUID].update(_times(header))
        except (pydicom.errors.InvalidDicomError, AttributeError, ValueError, OSError):
            continue
    for scan in scans:
        own = sorted(times[scan.keys.get("SeriesInstanceUID", "")])
        # Each slice may have a time of its own.
        if own and (len(own) % scan.count == 0):
            starts = own[:: len(own) // scan.count]
            scan.start, scan.offsets = starts[0], [(start - starts[0]).total_seconds() for start in starts]
        elif len(own) > 1:
            scan.offsets = None


def _times(header: Any) -> Iterator[datetime]:
    """An enhanced file has one for each of its frames."""
    frames = [group.FrameContentSequence[0] for group in header.get("PerFrameFunctionalGroupsSequence", [])]
    texts = [frame.get("FrameAcquisitionDateTime") for frame in frames]
    if not any(texts):
        date = header.get("AcquisitionDate") or header.get("SeriesDate") or header.StudyDate
        texts = [header.get("AcquisitionDateTime") or f"{date}{header.AcquisitionTime}"]
    for moment in (DT(text) for text in texts if text):
        yield datetime.combine(moment.date(), moment.time())
