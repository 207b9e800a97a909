"""Minimises each benchmark as far as it goes, and prints the rows of the table in `src/study/commands/benchmark.rs`.

python benches/best.py [CASE ...]
"""

import sys

import scipy.optimize

import glymph

SIZES = ("small", "medium", "large")


def start_and_best(case: str, size: str) -> str:
    problem = glymph.benchmark(case, size, threads=1)
    options = {"maxcor": 20, "ftol": 1e-9, "gtol": 0, "maxiter": 3000}
    found = scipy.optimize.minimize(
        problem.value_and_gradient, problem.start, jac=True, method="L-BFGS-B", options=options
    )
    print(f"{case}, {size}: {problem.dimension} unknowns, {found.nit} iterations, {found.message}", file=sys.stderr)
    return f"[{problem.value(problem.start):.4f}, {found.fun:.4f}]"


for case in sys.argv[1:] or dict.fromkeys(name.split("/")[0] for name in glymph.benchmarks()):
    values = ", ".join(start_and_best(case, size) for size in SIZES)
    print(f"    (Case::{case.title().replace('-', '')}, [{values}]),", flush=True)
