"""Gathers the subjects' summaries into one table, and one plot by group."""

import csv
import json
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

Row = dict[str, Any]

LABELS = {"diffusivity": "D (mm²/min)", "speed": "|u| (mm/min)", "clearance": "γ (mm/min)", "k_eff": "k_eff (1/min)"}


def row_of(subject: str, group: str, summary: Row) -> Row:
    estimates = {**summary["regions"][0], "k_eff": summary["k_eff"]}
    row: Row = {"subject": subject, "group": group, "volume": estimates["volume"]}
    for name in LABELS:
        estimate = estimates[name] or {}
        row |= {name: estimate.get("mean"), f"{name}_low": estimate.get("low"), f"{name}_high": estimate.get("high")}
    last, flow = summary["frames"][-1], summary["flow"] or {}
    row |= {key: last[key] for key in ("relative_error", "voxel_error")}
    return row | {"flow": flow.get("verdict"), "warnings": "; ".join(summary["warnings"])}


def as_text(cell: Any) -> Any:
    """Keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_table(rows: list[Row], path: str) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(as_text, row.values()) for row in rows)])


def write_plot(rows: list[Row], path: str) -> None:
    rcParams.update({"text.parse_math": False, "svg.fonttype": "none"})
    groups = list(dict.fromkeys(row["group"] for row in rows))
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, len(LABELS)), LABELS.items()):
        for place, group in enumerate(groups):
            members = [row for row in rows if row["group"] == group and row[name] is not None]
            for n, row in enumerate(members):
                x = place + 0.5 * ((n + 0.5) / len(members) - 0.5)
                axes.plot(x, row[name], "o", color=f"C{place}")
                axes.plot([x, x], [row[f"{name}_low"], row[f"{name}_high"]], color=f"C{place}")
        axes.set_xticks(range(len(groups)), groups)
        axes.set(ylabel=label, xlim=(-0.5, len(groups) - 0.5), ylim=(0, None))
    figure.suptitle("Each subject's mean over the brain, with its 90% interval")
    figure.savefig(path)


def main(job: Any) -> None:
    summaries = [json.loads(Path(path).read_text(encoding="utf-8")) for path in job.input]
    rows = list(map(row_of, job.params.subjects, job.params.groups, summaries))
    write_table(rows, job.output.table)
    write_plot(rows, job.output.plot)


# Snakemake puts the job among this script's globals.
main(globals()["snakemake"])
