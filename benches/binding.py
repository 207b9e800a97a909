"""What a gradient costs from Python, over its cost within the library's own fit: `python benches/binding.py`."""

import statistics
import time
import warnings
from typing import Any

import glymph

ROUNDS = 5

# The fits are cut short on purpose.
warnings.simplefilter("ignore", glymph.GlymphWarning)
phantom = glymph.phantom()
study: dict[str, Any] = dict(frames=phantom.series, mask=phantom.mask, plain=True, threads=1, progress=False)
study["set"] = {"mesh.elements": 2300}
problem = glymph.Problem(**study)
# Away from the start, where there is no flow and so nothing to correct.
x = -1e-3 * problem.value_and_gradient(problem.start)[1]
x /= max(1, abs(x).max())

ratios = []
for _ in range(ROUNDS):
    history = glymph.calibrate(**study, max_iterations=20).tables["history"]
    first, last = history[0], history[-1]
    evaluations = last["evaluations"] - first["evaluations"]
    start = time.perf_counter()
    for _ in range(evaluations):
        problem.value_and_gradient(x)
    ratios.append((time.perf_counter() - start) / (last["seconds"] - first["seconds"]))
print(
    f"{problem.basis_functions} functions: a gradient from Python takes {statistics.median(ratios):.2f} times as long"
)
