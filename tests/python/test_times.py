"""Which files are frames, in what order, and at what times."""

import gzip
import json
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scans import (
    AFFINE,
    MASK,
    MIRROR,
    SERIES,
    answer,
    assert_totals,
    inspect,
    inspect_files,
    refusal,
    said,
    save,
    save_frames,
    totals,
)

pytestmark = pytest.mark.usefixtures("scan")

FIVE = [f"f{n}" for n in range(1, 6)]
WITH_UNITS = ["c_0h", "c_30min", "c_4h", "c_24h", "c_48h"]


def moments(minutes):
    return [str(np.datetime64("2000-01-31T08:00:00") + np.timedelta64(minute, "m")) for minute in minutes]


@pytest.mark.parametrize("minutes", [[0, 180, 1680, 3180, 4680], [0, 240, 1440, 2880, 4320]])
@pytest.mark.parametrize(
    "sidecar",
    [
        lambda moment: {"AcquisitionTime": moment[11:], "AcquisitionDateTime": moment},
        lambda moment: {"AcquisitionDateTime": f"{moment}.000000Z"},
        lambda moment: {
            "AcquisitionTime": moment[11:].replace(":", ""),
            "AcquisitionDate": moment[:10].replace("-", ""),
        },
    ],
)
def test_dates_count(minutes, sidecar):
    save_frames(FIVE, map(sidecar, moments(minutes)))
    told = answer(inspect_files("f"))
    assert (told["times"], told["warnings"]) == (minutes, [])


def test_summer_time_does_not_count():
    save_frames(
        FIVE[:2], [{"AcquisitionDateTime": f"2024-03-{day}T09:00:00+0{zone}:00"} for day, zone in [(30, 1), (31, 2)]]
    )
    assert answer(inspect_files("f"))["times"] == [0, 23 * 60]


def test_recorded_times_outrank_names():
    save_frames(
        ["f3", "f1", "f10", "f2", "f4"], [{"AcquisitionDateTime": moment} for moment in moments(range(0, 25, 5))]
    )
    for flags in ("", "--interval 5"):
        told = answer(inspect_files("f", flags))
        assert_totals(told, totals()[:5])
        assert "order f3.nii, f1.nii, f10.nii" in said(told)


def test_times_of_day_alone_are_doubted():
    save_frames(FIVE, [{"AcquisitionTime": moment[11:]} for moment in moments([0, 180, 1680, 3180, 4680])])
    assert "no date" in said(answer(inspect_files("f")))
    save_frames(FIVE, [{"AcquisitionTime": moment[11:]} for moment in moments([0, 240, 1440, 2880, 4320])])
    assert "AcquisitionDateTime" in refusal(inspect_files("f"))


def test_a_frame_stands_for_the_middle_of_its_acquisition():
    save("four.nii", SERIES[..., :4])
    Path("four.json").write_text('{"FrameTimesStart": [0, 60, 120, 720], "FrameDuration": [60, 60, 600, 600]}')
    assert answer(inspect_files("four.nii"))["times"] == [0, 1, 6.5, 16.5]
    durations = zip(moments([0, 10, 20]), [120, 120, 600])
    save_frames(
        FIVE[:3], [{"AcquisitionDateTime": moment, "AcquisitionDuration": length} for moment, length in durations]
    )
    assert answer(inspect_files("f"))["times"] == [0, 10, 24]


def test_runs_of_several_frames_are_joined_by_their_starts():
    for name, frames, moment in zip("ba", np.split(SERIES, 2, axis=3), moments([0, 30])):
        save(f"f/{name}.nii", frames)
        Path(f"f/{name}.json").write_text(json.dumps({"AcquisitionDateTime": moment}))
    told = answer(inspect_files("f"))
    assert told["times"] == [0, 5, 10, 15, 30, 35, 40, 45]
    assert_totals(told, totals())


def test_sources_that_contradict_each_other_are_reported():
    save("ms.nii", SERIES, seconds=2000)
    Path("ms.json").write_text('{"RepetitionTime": 2}')
    assert "contradict" in refusal(inspect_files("ms.nii"))
    Path("s.json").write_text(json.dumps({"VolumeTiming": list(range(0, 480, 60))}))
    assert "contradict" in said(answer(inspect()))
    assert "differ" in said(answer(inspect("--interval 5")))
    Path("s.json").write_text(json.dumps({"FrameReferenceTime": list(range(0, 2_400_000, 300_000))}))
    assert "another unit" in refusal("calibrate --frames s.nii --mask m.nii")
    Path("s.json").write_text('{"AcquisitionTime": "09:00:00", "AcquisitionDateTime": "2000-01-01T11:00:00"}')
    assert "contradicts" in refusal(inspect())


def test_listed_files_keep_their_times():
    save_frames(WITH_UNITS)
    minutes = dict(zip(WITH_UNITS, [0, 30, 240, 1440, 2880]))
    for names in (WITH_UNITS, sorted(WITH_UNITS)):
        files = " ".join(f"f/{name}.nii" for name in names)
        told = answer(inspect_files(files, f"--set 'input.times={[minutes[name] for name in names]}'"))
        assert_totals(told, totals()[:5])
        assert told["times"] == list(minutes.values())
    assert "which file has which time" in refusal(inspect_files("f", "--set input.times=[0,30,240,1440,2880]"))
    assert "order" in said(answer(inspect_files("f", "--interval 5")))


def test_only_the_frames_of_a_folder_are_frames():
    save_frames(FIVE, [{}] * 5)
    Path("f/._f1.nii").write_bytes(b"\x00\x05\x16\x07".ljust(4096, b"\0"))
    Path("f/f2.nii.gz").write_bytes(gzip.compress(Path("f/f2.nii").read_bytes()))
    Path("f/f3.mat").write_bytes(b"")
    Path("f/old.nii").mkdir()
    for name in ("brain.nii", "brain.nii.gz", "atlas.nii", "old_mask.nii"):
        save(f"f/{name}", MASK)
    assert_totals(answer(inspect_files("f", "--mask f/brain.nii --labels f/atlas.nii --interval 5")), totals()[:5])
    shutil.copy("f/f2.nii.gz", "f/f4.nii.gz")
    assert "differ" in refusal(inspect_files("f", "--mask f/brain.nii --interval 5"))


@pytest.mark.parametrize("ending", ["img", "hdr"])
def test_a_mask_of_two_files_is_no_frame(ending):
    Path("f").mkdir()
    for name, data in [*zip(FIVE, np.moveaxis(SERIES, 3, 0)), ("brain", MASK.astype("u1"))]:
        nibabel.save(nibabel.Spm2AnalyzeImage(data, MIRROR @ AFFINE), f"f/{name}.img")
    assert_totals(answer(inspect_files("f", f"--mask f/brain.{ending} --interval 5")), totals()[:5])
