import csv
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from conftest import glymph

SNAKEFILE = Path(__file__).parents[2] / "examples/cohort/Snakefile"


def test_a_cohort_is_gathered_and_a_second_run_repeats_nothing(tmp_path):
    rows = [["subject", "group", "frames", "mask", "window"]]
    for seed, group in enumerate(["young", "young", "=old $x$"]):
        glymph(tmp_path, f"phantom --seed {seed} --voxel-size 0.6 --set phantom.steps=5 --mesh-size 3 --out s;{seed}")
        rows.append([f"m{seed}", group, f"s;{seed}/series.nii.gz", f"s;{seed}/mask.nii.gz", "1:6"])
    with (tmp_path / "subjects.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    (tmp_path / "study.toml").write_text("mesh.elements = 100\nfit.rank = 30")

    def run():
        command = ["snakemake", "--snakefile", SNAKEFILE, "--cores", "2", "--config", "study=study.toml", "threads=1"]
        subprocess.run(command, cwd=tmp_path, check=True)
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cohort").rglob("*.*")}

    before = run()
    assert run() == before
    (tmp_path / "s;1/series.json").write_text('{"VolumeTiming": [0, 300, 600, 900, 1200, 1800]}')
    changed = [path for path, time in run().items() if time != before[path] and path.name == "summary.json"]
    assert [path.parent.name for path in changed] == ["m1"]
    table = list(csv.DictReader((tmp_path / "cohort/cohort.csv").open()))
    assert [(row["subject"], row["group"]) for row in table] == [("m0", "young"), ("m1", "young"), ("m2", "'=old $x$")]
    assert all(0 < float(row["diffusivity_low"]) < float(row["diffusivity_high"]) for row in table)
    assert "=old $x$" in ElementTree.parse(tmp_path / "cohort/cohort.svg").getroot().itertext()
