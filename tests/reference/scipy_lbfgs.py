"""The evaluations that SciPy's L-BFGS-B needs on the problems of tests/all/optimizers.rs.

    pip install scipy && python scipy_lbfgs.py > scipy_lbfgs.json

Each is a sum of squares whose minimum is zero, from Moré, Garbow and Hillstrom (1981). A run has
arrived when the sum has fallen to 1e-12 of its first value.
"""

import json

import numpy as np
import scipy
from scipy.optimize import minimize


def rosenbrock(x):
    return np.concatenate([10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]])


def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


def helical_valley(x):
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0].real < 0)
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]])


def box(x):
    t = 0.1 * np.arange(1, 11)
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def powell_singular(x):
    return np.array([x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2])


def wood(x):
    a, b, c, d = x
    return np.array([10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def broyden_tridiagonal(x):
    padded = np.concatenate([[0], x, [0]])
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


PROBLEMS = {
    "rosenbrock": (rosenbrock, [-1.2, 1]),
    "beale": (beale, [1, 1]),
    "helical valley": (helical_valley, [-1, 0, 0]),
    "box": (box, [0, 10, 20]),
    "powell singular": (powell_singular, [3, -1, 0, 1]),
    "wood": (wood, [-3, -1, -3, -1]),
    "extended rosenbrock": (rosenbrock, [-1.2, 1] * 10),
    "broyden tridiagonal": (broyden_tridiagonal, [-1] * 10),
}


def evaluations(residuals, start):
    values = []

    def objective(x):
        jacobian = np.array([residuals(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))])
        values.append(0.5 * residuals(x) @ residuals(x))
        return values[-1], jacobian @ residuals(x)

    minimize(objective, np.array(start, float), jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 0})
    return next(count for count, value in enumerate(values, 1) if value <= 1e-12 * values[0])


if __name__ == "__main__":
    counts = {name: evaluations(*problem) for name, problem in PROBLEMS.items()}
    print(json.dumps({"scipy": scipy.__version__, "evaluations": counts}, indent=1))
