"""A series as a scanner leaves it: a ParaVision folder, or DICOM files.

`values` has its frames along a fourth axis, `affine` leads to mm along right, anterior and superior, and `seconds`
are the starts of the frames. The sequence is a spoiled gradient echo.
"""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from finite_volume import Array

# Shortly before midnight, so that a session passes it.
START = datetime(2025, 3, 14, 23, 20)
TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def write_paravision(
    folder: Path,
    values: Array,
    affine: Array,
    seconds: list[float],
    *,
    as_one: bool,
    tr: float = 15,
    flip: float = 15,
    first: int = 1,
) -> None:
    """One scan for all frames, or one for each. They are numbered from `first`, and `tr` is in ms."""
    edges = np.linalg.norm(affine[:3, :3], axis=0)
    to_patient = TO_LPS @ affine
    duration = seconds[1] - seconds[0] if len(seconds) > 1 else 300.0
    scans = [(values, seconds[0])] if as_one else [(values[..., n : n + 1], own) for n, own in enumerate(seconds)]
    for number, (frames, second) in enumerate(scans, first):
        count, slope = frames.shape[3], frames.max() / 32000
        parameters: dict[str, Any] = {
            "VisuVersion": 3,
            "VisuCreator": "<ParaVision>",
            "VisuCreatorVersion": "<6.0.1>",
            "VisuCoreFrameCount": count,
            "VisuCoreDim": 3,
            "VisuCoreSize": list(frames.shape[:3]),
            "VisuCoreDimDesc": ["spatial"] * 3,
            "VisuCoreExtent": list(edges * frames.shape[:3]),
            "VisuCoreFrameThickness": [edges[2] * frames.shape[2]],
            "VisuCoreUnits": ["<mm>"] * 3,
            "VisuCoreOrientation": np.tile((to_patient[:3, :3] / edges).T.ravel(), (count, 1)),
            "VisuCorePosition": np.tile(to_patient[:3, 3], (count, 1)),
            "VisuCoreDataOffs": [0] * count,
            "VisuCoreDataSlope": [slope] * count,
            "VisuCoreFrameType": "MAGNITUDE_IMAGE",
            "VisuCoreWordType": "_16BIT_SGN_INT",
            "VisuCoreByteOrder": "littleEndian",
            "VisuSubjectPosition": "Head_Supine",
            "VisuSubjectType": "Biped",
            "VisuAcqDate": f"<{START + timedelta(seconds=second):%Y-%m-%dT%H:%M:%S},000+0100>",
            "VisuAcqSequenceName": "<Bruker:FLASH>",
            "VisuAcqRepetitionTime": [tr],
            "VisuAcqEchoTime": [4],
            "VisuAcqFlipAngle": flip,
            "VisuAcqScanTime": 1000 * duration * count,
        }
        if count > 1:
            parameters |= {"VisuFGOrderDescDim": 1, "VisuFGOrderDesc": [f"({count}, <FG_CYCLE>, <>, 0, 0)"]}
        own = folder / str(number) / "pdata" / "1"
        own.mkdir(parents=True)
        (own / "visu_pars").write_text(_jcamp(parameters))
        (own / "2dseq").write_bytes(np.round(frames / slope).astype("<i2").tobytes("F"))


def _jcamp(parameters: dict[str, Any]) -> str:
    lines = ["##TITLE=Parameter List, ParaVision 6.0.1", "##JCAMPDX=4.24", "##DATATYPE=Parameter Values"]
    for name, value in parameters.items():
        if isinstance(value, str) and value.startswith("<") and name != "VisuAcqDate":
            lines += [f"##${name}=( 65 )", value]
        elif np.ndim(value) == 0:
            lines.append(f"##${name}={value}")
        else:
            sizes = [*np.shape(value), *([65] if name == "VisuCoreUnits" else [])]
            lines += [f"##${name}=( {', '.join(map(str, sizes))} )", " ".join(map(str, np.ravel(value)))]
    return "\n".join([*lines, "##END=", ""])


def write_dicom(folder: Path, values: Array, affine: Array, seconds: list[float], *, as_one: bool) -> None:
    """A file for each slice; in one series for all frames, or in one for each."""
    from pydicom import Dataset, uid

    folder.mkdir(parents=True)
    edges = np.linalg.norm(affine[:3, :3], axis=0)
    to_patient = TO_LPS @ affine
    slope = float(f"{values.max() / 32000:.6g}")
    study, reference = uid.generate_uid(), uid.generate_uid()
    series = [uid.generate_uid() for _ in seconds]
    for frame, second in enumerate(seconds):
        start, number = START + timedelta(seconds=second), 0 if as_one else frame
        for index in range(values.shape[2]):
            file = Dataset()
            file.update(
                {
                    "SOPClassUID": uid.MRImageStorage,
                    "SOPInstanceUID": uid.generate_uid(),
                    "StudyInstanceUID": study,
                    "FrameOfReferenceUID": reference,
                    "SeriesInstanceUID": series[number],
                    "SeriesNumber": 5 + number,
                    "AcquisitionNumber": frame + 1,
                    "InstanceNumber": 1 + index + (frame - number) * values.shape[2],
                    "Modality": "MR",
                    "Manufacturer": "Bruker BioSpin MRI GmbH",
                    "ImageType": ["ORIGINAL", "PRIMARY", "M"],
                    "PatientName": "mouse",
                    "PatientPosition": "HFS",
                    "ProtocolName": "FLASH",
                    "ScanningSequence": "GR",
                    "SequenceVariant": "SP",
                    "MRAcquisitionType": "3D",
                    "StudyDate": f"{START:%Y%m%d}",
                    "StudyTime": f"{START:%H%M%S}",
                    "AcquisitionDate": f"{start:%Y%m%d}",
                    "AcquisitionTime": f"{start:%H%M%S}",
                    "RepetitionTime": 15,
                    "EchoTime": 4,
                    "FlipAngle": 15,
                    "PixelSpacing": _decimals(edges[[1, 0]]),
                    "SliceThickness": _decimals(edges)[2],
                    "ImageOrientationPatient": _decimals((to_patient[:3, :2] / edges[:2]).T.ravel()),
                    "ImagePositionPatient": _decimals((to_patient @ [0, 0, index, 1])[:3]),
                    "RescaleSlope": slope,
                    "RescaleIntercept": 0,
                }
            )
            pixels = np.round(values[:, :, index, frame].T / slope).astype(np.int16)
            file.set_pixel_data(pixels, "MONOCHROME2", 16, generate_instance_uid=False)
            file.save_as(folder / f"IM{frame:03}{index:03}", enforce_file_format=True)


def write_enhanced_dicom(folder: Path, values: Array, affine: Array, seconds: list[float], *, as_one: bool) -> None:
    """The files of `write_dicom`, with all of a series joined into one."""
    from pydicom import Dataset, dcmread, uid

    def item(**entries: object) -> list[Dataset]:
        made = Dataset()
        made.update(entries)
        return [made]

    def described(number: int, file: Dataset) -> Dataset:
        frame, index = divmod(number, values.shape[2])
        content = item(
            FrameAcquisitionDateTime=file.AcquisitionDate + file.AcquisitionTime,
            TemporalPositionIndex=frame + 1,
            InStackPositionNumber=index + 1,
            StackID="1",
            DimensionIndexValues=[1, index + 1, frame + 1],
        )
        return item(
            FrameContentSequence=content,
            PlanePositionSequence=item(ImagePositionPatient=file.ImagePositionPatient),
            PlaneOrientationSequence=item(ImageOrientationPatient=file.ImageOrientationPatient),
        )[0]

    write_dicom(folder, values, affine, seconds, as_one=as_one)
    series: dict[int, list[Dataset]] = {}
    for path in sorted(folder.iterdir()):
        file = dcmread(path)
        series.setdefault(file.SeriesNumber, []).append(file)
        path.unlink()
    groups = {
        "PixelMeasuresSequence": ["PixelSpacing", "SliceThickness"],
        "PixelValueTransformationSequence": ["RescaleSlope", "RescaleIntercept"],
        "MRTimingAndRelatedParametersSequence": ["RepetitionTime", "FlipAngle"],
    }
    for number, files in series.items():
        joined, pixels = files[0], np.stack([file.pixel_array for file in files])
        joined.PerFrameFunctionalGroupsSequence = [described(*numbered) for numbered in enumerate(files)]
        shared = {group: item(**{key: joined.pop(key).value for key in keys}) for group, keys in groups.items()}
        shared["MREchoSequence"] = item(EffectiveEchoTime=float(joined.pop("EchoTime").value))
        joined.SharedFunctionalGroupsSequence = item(**shared)
        del joined.ImagePositionPatient, joined.ImageOrientationPatient, joined.AcquisitionDate, joined.AcquisitionTime
        joined.SOPClassUID = joined.file_meta.MediaStorageSOPClassUID = uid.EnhancedMRImageStorage
        joined.set_pixel_data(pixels, "MONOCHROME2", 16, generate_instance_uid=False)
        joined.save_as(folder / f"EN{number:03}", enforce_file_format=True)


def _decimals(numbers: Array) -> list[str]:
    return [f"{number:.6f}" for number in numbers]
