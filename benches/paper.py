"""Measures every figure of docs/paper.md, on the phantom and on the rat.

    python benches/paper.py FOLDER RAT [STUDY ...]

RAT is the folder of the rat's series.nii.gz and mask.nii.gz. Each command is printed before its figures, and leaves its
maps, plots and report in FOLDER. `glymph` must be on the PATH.
"""

import json
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

MODELS = Path(__file__).parents[1] / "models"
FOLDER, RAT = Path(sys.argv[1]), Path(sys.argv[2])

SCAN = (
    f"--frames {shlex.quote(str(RAT / 'series.nii.gz'))} --mask {shlex.quote(str(RAT / 'mask.nii.gz'))} --window 18:30"
)
FORWARD = "--mesh-size 1.6"
INVERSE = "--set mesh.elements=1000"

# The flags that each study takes on the rat.
STUDIES = {
    "forms": FORWARD,
    "forms-long": FORWARD,
    "paper-calibration": "",
    "starting-guesses": INVERSE,
    "windows": INVERSE,
    "model-family": INVERSE,
    "inverse-forms": INVERSE,
    "time-step": f"{INVERSE} --noise 12",
    "clearance": INVERSE,
}


def glymph(words: str, out: str) -> Any:
    print(f"\nglymph {words}", flush=True)
    line = ["glymph", *shlex.split(words), "--json", "--overwrite", "--out", str(FOLDER / out)]
    done = subprocess.run(line, capture_output=True, text=True)
    if not done.stdout:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def figures(run: dict[str, Any]) -> dict[str, float | None]:
    summary = run["summary"]
    frames = summary["frames"]
    scored = [frame for frame in frames if frame["relative_error"] is not None]
    found = {
        "ε_rel": scored[-1]["relative_error"],
        "|ΔM|/M": max(abs(frame["delta_m"] / frame["mass"]) for frame in frames),
        "least": min(frame["minimum"] for frame in frames),
        "last least": frames[-1]["minimum"],
        "last greatest": frames[-1]["maximum"],
        "last k_eff over first": frames[-1]["k_eff"] / frames[0]["k_eff"],
    }
    if summary["fit"]:
        found["misfit"] = summary["fit"]["history"][-1]["misfit"]
        for kind, errors in ("error of", summary["field_errors"]), ("moved", run.get("distance_from_first")):
            found |= {
                f"{kind} {field}": (errors or {}).get(field) for field in ("diffusivity", "velocity", "clearance")
            }
    return found


def runs(study: str, flags: str, out: str) -> Any:
    path = MODELS / f"{study}.toml"
    if "compare" in tomllib.loads(path.read_text()):
        return glymph(f"compare {shlex.quote(str(path))} {flags}", out)["runs"]
    return [{"name": study, "summary": glymph(f"calibrate {shlex.quote(str(path))} {flags}", out)}]


def measure(study: str, flags: str, out: str) -> None:
    for run in runs(study, flags, out):
        found = figures(run) if run["summary"] else {}
        shown = ", ".join(f"{name} {value:.3g}" for name, value in found.items() if value)
        print(f"  {run['name']}: {run.get('failure') or shown}", flush=True)


for study in sys.argv[3:] or STUDIES:
    measure(study, "", f"phantom-{study}")
    measure(study, f"{SCAN} {STUDIES[study]}", f"rat-{study}")
sizes = glymph(f"correct --surface closed --velocity finite-differences {SCAN}", "rat-correction")
print(f"  before: {sizes['before']}\n  after: {sizes['after']}")
