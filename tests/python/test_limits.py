"""Input past a limit is refused by the limit's name, and nothing aborts under a cap on memory."""

import gzip
import hashlib
import resource
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scans import SERIES, SIDES, refusal, save

SCAN = "--frames s.nii --mask m.nii"

pytestmark = pytest.mark.usefixtures("scan")


def refusal_within(gigabytes, words):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (gigabytes << 30, gigabytes << 30))

    done = subprocess.run(["glymph", *words.split(), "--threads", "1"], capture_output=True, text=True, preexec_fn=cap)
    assert done.returncode == 2, done.stderr
    return done.stderr


def test_an_image_at_the_limit_is_refused_under_a_cap():
    header = nibabel.Nifti1Header()
    header.set_data_dtype("u1"), header.set_data_shape((512, 512, 512)), header.set_data_offset(352)
    Path("huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4) + b"\1" * 512**3, 1))
    assert "GB of memory" in refusal_within(3, "inspect --frames huge.nii.gz --mask huge.nii.gz")


def test_large_stored_fields_are_refused_under_a_cap():
    body = b'{"diffusivity":[' + b"0," * 40_000_000 + b"0]}"
    Path("fields.glymph").write_bytes(b"glymph-fields 3 " + hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
    assert "GB of memory" in refusal_within(2, f"simulate {SCAN} --fields fields.glymph")


def test_a_table_of_too_many_subjects_is_refused():
    Path("many.csv").write_text("subject,group,frames\n" + "".join(f"m{n},a,s.nii\n" for n in range(100_000)))
    assert "limit of 2000 rows" in refusal_within(2, "cohort many.csv")


def test_a_long_sidecar_is_refused_by_its_limit():
    Path("s.json").write_text('{"Note": "' + "x" * 5_000_000 + '"}')
    assert "limit of 4 MB" in refusal(f"inspect {SCAN}")


def test_a_series_of_nan_is_named():
    save("s.nii", np.nan * SERIES)
    assert "NaN" in refusal(f"calibrate {SCAN}")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.json", "[" * 100_000, f"inspect {SCAN}"),
        ("study.toml", "a = " + "[" * 100_000, "inspect study.toml"),
        ("study.toml", "a." * 100_000 + "a = 1", "inspect study.toml"),
        ("names.json", "[" * 100_000, f"simulate {SCAN} --labels l.nii --label-names names.json"),
    ],
    ids=["sidecar", "study", "keys", "json"],
)
def test_deep_nesting_is_refused_by_its_limit(name, text, words):
    save("l.nii", SIDES), Path(name).write_text(text)
    assert "nested deeper than the limit" in refusal(words)
