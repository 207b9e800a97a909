"""CPU seconds that Nutils and SciPy take for one misfit and exact gradient on a mouse-sized ellipsoid.

    pip install nutils==9.2 scipy && python nutils_timing.py

Mesh as in the paper: 1 mm, one level of boundary refinement, one level of quadrature refinement.
Hughes-Wells form without stabilisation, five steps, adjoint written by hand, integrals compiled once.
"""

import time
from typing import Any

import numpy as np
import scipy.sparse as sp
import treelog
from nutils import evaluable, function, mesh
from scipy.sparse.linalg import splu

SEMI_AXES, DT, STEPS = np.array([7.4, 4.7, 3.3]), 5.0, 5
Fields = dict[str, Any]


def compiled(*arrays: Any) -> Any:
    return evaluable.compile(tuple(a.as_evaluable_array for a in arrays))


def compiled_matrix(array: Any) -> Any:
    evaluate = evaluable.compile(evaluable.as_csr(array.as_evaluable_array)[:3])

    def assemble(arguments: Fields) -> Any:
        values, row_starts, columns = evaluate(arguments)
        return sp.csr_matrix((values, columns, row_starts), shape=array.shape)

    return assemble


def factor(matrix: Any) -> Any:
    scale = 1 / np.sqrt(abs(matrix.diagonal()))
    scaled = (sp.diags(scale) @ matrix @ sp.diags(scale)).tocsc()
    lu = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    return lambda rhs, trans="N": scale * lu.solve(scale * rhs, trans)


def main() -> None:
    start = time.process_time()
    box, x = mesh.rectilinear([np.arange(-n, n + 1.0) for n in (8, 5, 4)])
    domain = box.trim(1 - np.sum((x / SEMI_AXES) ** 2), maxrefine=2)
    domain = domain.refined_by([i for i, cell in enumerate(domain.references) if cell.volume < 1 - 1e-12])
    N, dx = domain.basis("th-spline", degree=2), function.J(x)
    n, dN = len(N), N.grad(x)
    volume, surface = domain.sample("gauss", 4), domain.boundary.sample("gauss", 4)
    D, gamma, phi, psi = (function.field(name, N) for name in ("D", "gamma", "phi", "psi"))
    coarse = function.field("u", N, shape=(3,))
    c, adjoint = (function.field(name, N, shape=(STEPS,)) for name in ("c", "adjoint"))
    u = coarse + phi.grad(x)
    stiffness = np.einsum("ik,jk->ij", dN, dN)
    mass = compiled_matrix(volume.integral(N[:, None] * N * dx))({})
    poisson = factor(compiled_matrix(volume.integral(stiffness * dx))({}) + 1e-10 * mass)
    poisson_rhs = compiled(volume.integral(-(dN @ coarse) * dx))
    operator = compiled_matrix(
        volume.integral((D * stiffness + N[:, None] * (dN @ u)) * dx) + surface.integral(gamma * N[:, None] * N * dx)
    )
    pull = -DT * np.einsum("n,nk->k", adjoint, c.grad(x))
    slopes = compiled(
        volume.integral(-DT * N * np.sum(np.sum(adjoint.grad(x) * c.grad(x), axis=1)) * dx),
        surface.integral(-DT * N * (adjoint @ c) * dx),
        volume.integral(N[:, None] * pull * dx),
        volume.integral((dN @ pull) * dx),
    )
    through_correction = compiled(volume.integral(N[:, None] * psi.grad(x) * dx))

    rng = np.random.default_rng(0)
    first, target = rng.uniform(size=(2, n))

    def misfit_and_gradient(theta: Fields) -> tuple[float, Fields]:
        arguments = dict(theta, phi=poisson(poisson_rhs(theta)[0]))
        step, states = factor(mass + DT * operator(arguments)), [first]
        for _ in range(STEPS):
            states.append(step(mass @ states[-1]))
        residual = states[-1] - target
        adjoints = [step(mass @ residual, "T")]
        for _ in range(STEPS - 1):
            adjoints.insert(0, step(mass @ adjoints[0], "T"))
        by_D, by_gamma, by_u, by_phi = slopes({"c": np.array(states[1:]).T, "adjoint": np.array(adjoints).T})
        by_u = by_u - through_correction({"psi": poisson(by_phi)})[0]
        return 0.5 * residual @ (mass @ residual), {"D": by_D, "gamma": by_gamma, "u": by_u}

    theta: Fields = {"D": np.full(n, 0.01), "gamma": np.full(n, 0.005), "u": rng.normal(0, 0.005, (n, 3))}
    print(f"{n} basis functions, {len(domain)} elements, {volume.npoints} quadrature points")
    print(f"set-up: {time.process_time() - start:.1f} s", flush=True)
    _, gradient = misfit_and_gradient(theta)
    move = {name: value * rng.normal(size=value.shape) for name, value in theta.items()}
    start = time.process_time()
    ahead, behind = (misfit_and_gradient({k: theta[k] + h * move[k] for k in theta})[0] for h in (1e-4, -1e-4))
    print(f"misfit and gradient: {(time.process_time() - start) / 2:.1f} s")
    slope = sum((gradient[k] * move[k]).sum() for k in theta)
    print(f"adjoint against central difference: {abs((ahead - behind) / 2e-4 / slope - 1):.1e}")


if __name__ == "__main__":
    with treelog.set(treelog.NullLog()):
        main()
