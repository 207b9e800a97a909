"""The steps from a session to a study, each with what it found and its picture."""

import json
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _commands
from .._errors import GlymphWarning, InputError
from . import images, pictures
from .brain import find_brain
from .fluid import without_fluid
from .scan import FLIP, REPETITION, Marks, Scan, Values, edges
from .session import Session
from .t1 import t1_map
from .template import Volume, place


class Preparation:
    """It writes into a `folder`, under the `given` keys of a study's `[input]`."""

    def __init__(self, folder: Path, given: dict[str, Any]) -> None:
        self.folder = folder
        self.given = {key: value for key, value in given.items() if value is not None}
        self.work = Path(tempfile.mkdtemp())
        self.made: dict[str, Any] = {}
        self.findings: list[tuple[str, str]] = []
        self.pictures: list[tuple[str, str]] = []
        self.warnings: list[str] = []

    def of(self, source: Path) -> dict[str, Any]:
        """The answer, as the command reads it."""
        session = Session.read(source, self.given.get("voxel_size"))
        first = session.dynamic[0]
        shape, size = (
            "×".join(map(str, first.values.shape[:3])),
            "×".join(f"{edge:.3g}" for edge in edges(first.affine)),
        )
        self.findings += [("Scans", _names(session.dynamic)), ("Grid", f"{shape} voxels of {size} mm")]
        unused = [*([_names(session.others)] if session.others else []), *session.unread]
        self.findings += [("Not in the series", "; ".join(unused))] if unused else []
        if sum(scan.count for scan in session.dynamic) == 1:
            self.findings.append(("Frames", "only one, so there is no series to fit"))
            self.warnings += session.unread
            if source.is_dir():
                self._write_series(first, session.sidecar() | {"VolumeTiming": [0.0]})
            self._brain(first)
        else:
            self._series(session)
            self.made["subject"] = self.given.get("subject", source.resolve().name)
        return {"made": self.made, "findings": self.findings, "pictures": self.pictures, "warnings": self.warnings}

    def _series(self, session: Session) -> None:
        series = replace(session.dynamic[0], values=session.series())
        seconds = self._seconds(session, series.count)
        sidecar = session.sidecar() | {"VolumeTiming": seconds}
        self._write_series(series, sidecar)
        self.made["frames"] = ["series.nii.gz"]
        self.findings.append(("Frames", f"{series.count} over {seconds[-1] / 60:.4g} minutes"))
        self.warnings += session.doubts()

        # A first guess of the brain is enough to follow the head, and to see when the tracer comes.
        rough = self._given_mask(series)
        rough = find_brain(series.values[..., 0], series.affine) if rough is None else rough
        images.write(self.work / "rough.nii", rough.astype(np.uint8), series.affine)
        keys = {
            key: self.given[key] for key in ("baseline", "skip_frames", "register", "keeps_motion") if key in self.given
        }
        study: dict[str, Any] = {
            "mask": self.work / "rough.nii",
            "set": {"input": keys},
            "threads": 1,
            "progress": False,
        }
        with warnings.catch_warnings(action="ignore", category=GlymphWarning):
            seen = _commands.inspect(self.folder / "series.nii.gz", **study)
            moved = [trace for trace in seen["traces"] if trace["is_registered"]]
            if moved:
                still = _commands.register(self.folder / "series.nii.gz", **study)
                series = replace(series, values=np.asarray(still.series.dataobj, np.float32))
                self._write_series(series, sidecar | {"ResampledByGlymph": True})
        most = max((trace["displacement"] for trace in moved), default=0)
        motion = f"{len(moved)} frames were moved back, by up to {most:.2g} mm" if moved else "no frame had to be moved"
        self.findings.append(("Motion", motion))

        first, last = map(int, (seen["baseline"] or "1:1").split(":"))
        self.made |= {"baseline": seen["baseline"]} if seen["baseline"] else {}
        self.findings.append(
            ("Baseline", f"frames {first} to {last}" if seen["baseline"] else "none: the frames are no raw signal")
        )
        baseline = replace(series, values=series.values[..., first - 1 : last])
        brain = self._brain(baseline, series.values[..., last:])
        minutes = np.divide(seconds, 60)
        course = np.nanmean(series.values[brain], axis=0)
        self._picture(
            "The signal in the brain, with the baseline shaded", "course", pictures.course(minutes, course, first, last)
        )
        self._picture("The motion of the head", "motion", pictures.motion(minutes, seen["traces"]))
        self._signal(session, baseline, seconds[min(last, series.count - 1)], brain)

    def _seconds(self, session: Session, count: int) -> list[float]:
        if "times" in self.given:
            if len(self.given["times"]) != count:
                raise InputError(f"there are {count} frames, but {len(self.given['times'])} times")
            return [60.0 * minute for minute in self.given["times"]]
        if "interval" in self.given:
            return [60.0 * self.given["interval"] * frame for frame in range(count)]
        seconds = session.seconds()
        if seconds is None:
            raise InputError(
                f"the headers of {_names(session.dynamic)} do not say when each frame was taken: give --interval"
            )
        return seconds

    def _write_series(self, series: Scan, sidecar: dict[str, Any]) -> None:
        # A header can hold only even times.
        steps = np.unique(np.diff(sidecar["VolumeTiming"]).round(3))
        images.write(self.folder / "series.nii.gz", series.values, series.affine, steps[0] if len(steps) == 1 else 0)
        (self.folder / "series.json").write_text(json.dumps(sidecar, indent=2))

    def _given_mask(self, scan: Scan) -> Marks | None:
        if "mask" not in self.given:
            return None
        marks = images.nearest_on(Path(self.given["mask"]), scan.values.shape[:3], scan.affine) > 0
        if not marks.any():
            raise InputError(f"no voxel of {self.given['mask']} lies in the scan: register it, or leave it out")
        return np.asarray(marks)

    def _brain(self, scan: Scan, later: Values | None = None) -> Marks:
        """From a scan without tracer, and any `later` frames. It writes the mask, and the labels of a template."""
        anatomy: Values = np.nan_to_num(scan.values.mean(axis=3))
        images.write(self.folder / "anatomy.nii.gz", anatomy, scan.affine)
        given = self._given_mask(scan)
        brain = find_brain(anatomy, scan.affine) if given is None else given
        if given is None and later is not None:
            brain = without_fluid(brain, later, scan.values)
        if "template" in self.given:
            labels = Path(self.given["template_labels"]) if "template_labels" in self.given else None
            animal = Volume(anatomy, scan.affine, brain)
            placed = place(Path(self.given["template"]), labels, animal, self.folder / "transforms", self.work)
            brain = placed.brain if given is None else given
            images.write(self.folder / "transforms/template_map.nii.gz", placed.positions, placed.template_affine)
            self.made["template_map"] = "transforms/template_map.nii.gz"
            turned = (
                ""
                if np.array_equal(placed.turn, np.eye(3))
                else (". It had to be turned, so one header has wrong axes. Left and right are the headers'")
            )
            self.findings.append(
                (
                    "Template",
                    f"its overlap with the brain (Dice) was {placed.overlap:.2f} before it was deformed{turned}",
                )
            )
            self.warnings += [placed.doubt] if placed.doubt else []
            if labels is not None:
                own = placed.labels * brain
                images.write(self.folder / "labels.nii.gz", own.astype(np.int32), scan.affine)
                self.made["labels"] = "labels.nii.gz"
                self._picture("The labels", "labels", pictures.slices(anatomy, scan.affine, brain, labels=own))
        images.write(self.folder / "mask.nii.gz", brain.astype(np.uint8), scan.affine)
        self.made["mask"] = "mask.nii.gz"
        volume = brain.sum() * edges(scan.affine).prod()
        self.findings.append(
            ("Brain", f"{volume:.0f} mm³, {'as it was found' if given is None else 'as it was given'}")
        )
        self._picture("The brain's outline", "brain", pictures.slices(anatomy, scan.affine, brain), first=True)
        return brain

    def _signal(self, session: Session, baseline: Scan, arrival: float, brain: Marks) -> None:
        """A concentration needs T1, the sequence and the relaxivity. Otherwise the study takes a percent change."""
        found = t1_map(baseline, [baseline, *session.others_before(arrival)])
        if found is not None:
            images.write(self.folder / "t1.nii.gz", found.milliseconds, baseline.affine)
            median = np.median(found.milliseconds[brain])
            self.findings.append(("T1", f"a median of {median:.0f} ms in the brain, from {_names(found.scans)}"))
            self._picture(
                "T1, in ms", "t1", pictures.slices(found.milliseconds, baseline.affine, brain, has_scale=True)
            )
        stated: dict[str, Any] = (
            {"t1": "t1.nii.gz", "t1_unit": "ms"} if found is not None and "t1" not in self.given else {}
        )
        if REPETITION in baseline.keys and FLIP in baseline.keys:
            stated |= {"tr": round(1000 * baseline.keys[REPETITION], 6), "flip_angle": baseline.keys[FLIP]}
            self.findings.append(
                ("Sequence", "a repetition time of {tr:g} ms and a flip angle of {flip_angle:g}°".format(**stated))
            )
        if "relaxivity" in self.given:
            stated = {key: value for key, value in ({"signal": "spgr"} | stated).items() if key not in self.given}
            known = stated | self.given
            lacking = [
                f"--{key.replace('_', '-')}" for key in ("t1", "t1_unit", "tr", "flip_angle") if key not in known
            ]
            if lacking and known["signal"] == "spgr":
                raise InputError(
                    f"a concentration needs more than the scans say: give {', '.join(lacking)}, or no --relaxivity"
                )
            self.made |= stated
            self.findings.append(("Tracer", "the study converts the signal to a concentration"))
        elif "baseline" in self.made:
            self.made["change"] = "percent"
            advice = ". For a concentration, give the tracer's --relaxivity" if found is not None else ""
            self.findings.append(("Tracer", f"the study takes the signal's percent change from the baseline{advice}"))

    def _picture(self, caption: str, name: str, svg: str, first: bool = False) -> None:
        (self.folder / "plots").mkdir(exist_ok=True)
        (self.folder / "plots" / f"{name}.svg").write_text(svg, "utf-8")
        self.pictures.insert(0 if first else len(self.pictures), (caption, f"{name}.svg"))


def _names(scans: list[Scan]) -> str:
    names = list(dict.fromkeys(scan.name for scan in scans))
    return ", ".join(names) if len(names) <= 6 else f"{names[0]} to {names[-1]} ({len(names)} scans)"
