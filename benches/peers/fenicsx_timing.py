"""CPU seconds that FEniCSx and PETSc take for one misfit and exact gradient on a mouse-sized ellipsoid.

    apt-get install python3-dolfinx libopenblas0
    OMP_NUM_THREADS=1 /usr/bin/python3 fenicsx_timing.py [cells along the long axis] [steps] [sphere]

The same problem as nutils_timing.py on a fitted mesh of quadratic tetrahedra with about as many
unknowns. Forms are compiled, matrices preallocated, the symbolic factorisation reused, the adjoint
written by hand. Written for FEniCSx 0.5.

With `sphere`, the domain is the unit ball, scaled to its true volume, and the error of Robin diffusion
against its series is printed too.
"""

import sys
import time
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from ufl import ds, dx, grad, inner

SEMI_AXES, DT = np.array([7.4, 4.7, 3.3]), 5.0
SPHERE_D, BIOT = 0.002, 2.0
Fields = dict[str, Any]


def ellipsoid(cells: int, semi_axes: Any) -> Any:
    counts = np.maximum(1, np.round(cells * semi_axes / semi_axes[0])).astype(int)
    box = mesh.create_box(MPI.COMM_SELF, [-np.ones(3), np.ones(3)], counts.tolist())
    x = box.geometry.x
    others = [np.roll(x, shift, axis=1) ** 2 for shift in (1, 2)]
    x[:] = semi_axes * x * np.sqrt(1 - others[0] / 2 - others[1] / 2 + others[0] * others[1] / 3)
    x *= np.cbrt(4 / 3 * np.pi * semi_axes.prod() / fem.assemble_scalar(fem.form(1 * dx(domain=box))))
    return box


def robin_series(points: Any, steps: int) -> Any:
    """The ball that starts at 1, after the steps of backward Euler."""
    low = np.pi * np.arange(40.0)
    high = low + np.pi
    for _ in range(60):
        roots = (low + high) / 2
        below = 1 - roots / np.tan(roots) < BIOT
        low, high = np.where(below, roots, low), np.where(below, high, roots)
    sizes = 4 * (np.sin(roots) - roots * np.cos(roots)) / (2 * roots - np.sin(2 * roots))
    sizes *= (1 + DT * SPHERE_D * roots**2) ** -steps
    return sizes @ np.sinc(np.outer(roots, np.linalg.norm(points, axis=0)) / np.pi)


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def matrix(form: Any) -> Any:
    result = fem.petsc.assemble_matrix(compiled(form))
    result.assemble()
    return result


def direct_solver(operator: Any, kind: str) -> Any:
    solver = PETSc.KSP().create(MPI.COMM_SELF)
    solver.setOperators(operator)
    solver.setType("preonly")
    solver.getPC().setType(kind)
    solver.getPC().setFactorSolverType("mumps")
    return solver


def main(cells: int, steps: int, is_sphere: bool) -> None:
    start = time.process_time()
    domain = ellipsoid(cells, np.ones(3) if is_sphere else SEMI_AXES)
    V, W = fem.FunctionSpace(domain, ("Lagrange", 2)), fem.VectorFunctionSpace(domain, ("Lagrange", 2))
    trial, test, vector_test = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.TestFunction(W)
    D, gamma, phi, psi = (fem.Function(V) for _ in range(4))
    coarse = fem.Function(W)
    states, adjoints = ([fem.Function(V) for _ in range(count)] for count in (steps + 1, steps))
    pairs = list(zip(adjoints, states[1:]))
    mass = matrix(trial * test * dx)
    poisson = direct_solver(matrix((inner(grad(trial), grad(test)) + 1e-10 * trial * test) * dx), "cholesky")
    transport = D * inner(grad(trial), grad(test)) + test * inner(coarse + grad(phi), grad(trial))
    step_form = compiled((trial * test + DT * transport) * dx + DT * gamma * trial * test * ds)
    step_matrix = fem.petsc.create_matrix(step_form)
    step = direct_solver(step_matrix, "lu")
    pull = -DT * sum(a * grad(c) for a, c in pairs)
    poisson_rhs, by_phi, by_D, by_gamma, by_u = (
        compiled(form)
        for form in (
            -inner(grad(test), coarse) * dx,
            inner(grad(test), pull) * dx,
            -DT * test * sum(inner(grad(a), grad(c)) for a, c in pairs) * dx,
            -DT * test * sum(a * c for a, c in pairs) * ds,
            inner(vector_test, pull - grad(psi)) * dx,
        )
    )
    n, rng, vector = len(D.x.array), np.random.default_rng(0), fem.petsc.assemble_vector
    target = fem.Function(V)
    states[0].x.array[:], target.x.array[:] = rng.uniform(size=(2, n))

    def misfit_and_gradient(theta: Fields) -> tuple[float, Fields]:
        D.x.array[:], gamma.x.array[:], coarse.x.array[:] = theta["D"], theta["gamma"], theta["u"]
        poisson.solve(vector(poisson_rhs), phi.vector)
        step_matrix.zeroEntries()
        fem.petsc.assemble_matrix(step_matrix, step_form)
        step_matrix.assemble()
        for before, after in zip(states, states[1:]):
            step.solve(mass * before.vector, after.vector)
        residual = later = states[-1].vector - target.vector
        for adjoint in reversed(adjoints):
            step.solveTranspose(mass * later, adjoint.vector)
            later = adjoint.vector
        poisson.solve(vector(by_phi), psi.vector)
        slopes = {"D": by_D, "gamma": by_gamma, "u": by_u}
        return 0.5 * residual.dot(mass * residual), {k: vector(form).array.copy() for k, form in slopes.items()}

    theta: Fields = {"D": np.full(n, 0.01), "gamma": np.full(n, 0.005), "u": rng.normal(0, 0.005, 3 * n)}
    _, gradient = misfit_and_gradient(theta)
    print(f"{n} basis functions, {domain.topology.index_map(3).size_local} elements")
    print(f"entries in a row: {mass.getInfo()['nz_used'] / n:.0f}")
    print(f"set-up: {time.process_time() - start:.1f} s", flush=True)
    move = {name: value * rng.normal(size=value.shape) for name, value in theta.items()}
    start, repeats = time.process_time(), max(1, 250_000 // (n * steps))
    for _ in range(repeats):
        ahead, behind = (misfit_and_gradient({k: theta[k] + h * move[k] for k in theta})[0] for h in (1e-4, -1e-4))
    print(f"misfit and gradient: {(time.process_time() - start) / (2 * repeats):.4f} s")
    slope = sum(gradient[k] @ move[k] for k in theta)
    print(f"adjoint against central difference: {abs((ahead - behind) / 2e-4 / slope - 1):.1e}")

    if is_sphere:
        states[0].x.array[:] = 1
        misfit_and_gradient({"D": SPHERE_D, "gamma": BIOT * SPHERE_D, "u": 0})
        exact = fem.Function(fem.FunctionSpace(domain, ("Lagrange", 4)))
        exact.interpolate(lambda points: robin_series(points, steps))
        error, norm = (fem.assemble_scalar(fem.form(f**2 * dx)) for f in (states[-1] - exact, exact))
        print(f"error: {np.sqrt(error / norm):.3e}")


if __name__ == "__main__":
    cells, steps = ([int(word) for word in sys.argv[1:] if word.isdigit()] + [0, 0])[:2]
    main(cells or 12, steps or 5, "sphere" in sys.argv)
