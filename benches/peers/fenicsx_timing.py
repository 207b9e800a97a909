"""CPU seconds that FEniCSx and PETSc take for one misfit and exact gradient on a mouse-sized ellipsoid.

    apt-get install python3-dolfinx libopenblas0
    OMP_NUM_THREADS=1 /usr/bin/python3 fenicsx_timing.py [cells along the long axis]

The same problem as nutils_timing.py on a fitted mesh of quadratic tetrahedra with about as many
unknowns. Forms are compiled, matrices preallocated, the symbolic factorisation reused, the adjoint
written by hand. Written for FEniCSx 0.5.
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

SEMI_AXES, DT, STEPS = np.array([7.4, 4.7, 3.3]), 5.0, 5
Fields = dict[str, Any]


def ellipsoid(cells: int) -> Any:
    counts = np.maximum(1, np.round(cells * SEMI_AXES / SEMI_AXES[0])).astype(int)
    box = mesh.create_box(MPI.COMM_SELF, [-np.ones(3), np.ones(3)], counts.tolist())
    x = box.geometry.x
    others = [np.roll(x, shift, axis=1) ** 2 for shift in (1, 2)]
    x[:] = SEMI_AXES * x * np.sqrt(1 - others[0] / 2 - others[1] / 2 + others[0] * others[1] / 3)
    return box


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


def main(cells: int) -> None:
    start = time.process_time()
    domain = ellipsoid(cells)
    V, W = fem.FunctionSpace(domain, ("Lagrange", 2)), fem.VectorFunctionSpace(domain, ("Lagrange", 2))
    trial, test, vector_test = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.TestFunction(W)
    D, gamma, phi, psi = (fem.Function(V) for _ in range(4))
    coarse = fem.Function(W)
    states, adjoints = ([fem.Function(V) for _ in range(count)] for count in (STEPS + 1, STEPS))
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
    print(f"set-up: {time.process_time() - start:.1f} s", flush=True)
    move = {name: value * rng.normal(size=value.shape) for name, value in theta.items()}
    start = time.process_time()
    ahead, behind = (misfit_and_gradient({k: theta[k] + h * move[k] for k in theta})[0] for h in (1e-4, -1e-4))
    print(f"misfit and gradient: {(time.process_time() - start) / 2:.3f} s")
    slope = sum(gradient[k] @ move[k] for k in theta)
    print(f"adjoint against central difference: {abs((ahead - behind) / 2e-4 / slope - 1):.1e}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
