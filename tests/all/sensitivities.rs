//! The hand-derived sensitivities, and Gauss-Newton's products, against autodiff.

use glymph::inverse::{Derivation, Misfit, Prior, Sensitivities};
use glymph::ndarray::Array1;
use glymph::ops::Discretization;
use glymph::optimize::{Direction, FullGaussNewton, GaussNewton, Iterate, Objective};
use glymph::transport::{Form, Schedule, Stabilization, Transport};

use crate::common::*;
use crate::gradients::{problem, problem_with};

#[test]
fn the_exact_hand_derived_gradient_is_autodiffs_in_every_form() {
    let ops = Discretization::new(&ellipsoid());
    let initial = ops.interpolate(|[x, y, z]| 2.0 + x.sin() + y * z);
    let schedule = Schedule::at_times(&[0.0, 4.0, 10.0]).unwrap();
    let forms =
        Form::ALL.iter().map(|&form| (form, Stabilization::None)).chain([(Form::HughesWells, Stabilization::Lagged)]);
    for (form, stabilization) in forms {
        let transport = Transport::new(&ops).unwrap().with_form(form).with_stabilization(stabilization);
        let fields = random_fields(&ops, 1).map(|field| field.require_grad());
        let run = transport.simulate(&fields, initial.clone(), &schedule.clone().with_substeps(2).unwrap()).unwrap();
        let residual = run.last() - initial.clone() * 0.8;
        let load = Array1::from(numbers(transport.mass().apply(residual.clone().detach()).unwrap()));
        let by_hand =
            load.dot(&Sensitivities::new(&transport, &run, Derivation::Exact).unwrap().matrix(2).unwrap()).to_vec();
        let gradients = (transport.norm_squared(residual).unwrap() * 0.5).backward();
        for (field, by_hand) in parts(&fields).into_iter().zip(by_hand.chunks(ops.space().size())) {
            let error = distance(&numbers(field.grad(&gradients).unwrap()), by_hand);
            assert!(error < 1e-9, "{form}, {stabilization}: {error:e}");
        }
    }
}

#[test]
fn the_jacobian_is_the_derivative_and_its_transpose_the_adjoint() {
    let transport = Transport::new(&Discretization::new(&ellipsoid())).unwrap();
    let mut problem = problem(&transport, Some(Prior::with_length(1.5)));
    let [x, v] = [1, 2].map(|seed| random(problem.unknowns().dimension(), seed, -0.5..0.5));
    let tangent = problem.jacobian_product(&x, &v).unwrap();
    let w = random(tangent.len(), 3, -1.0..1.0);
    let load = |list: &[f64]| -> Vec<f64> {
        list.chunks(transport.ops().space().size())
            .flat_map(|frame| numbers(transport.mass().apply(transport.ops().tensor(frame)).unwrap()))
            .collect()
    };
    assert_close(
        dot(&tangent, &load(&w)),
        dot(&v, &problem.jacobian_transpose_product(&x, &load(&w)).unwrap()),
        1e-9,
        "⟨Jv, w⟩",
    );

    let overlap = |step: f64| {
        let fields = problem.fields(&x.iter().zip(&v).map(|(x, v)| x + step * v).collect::<Vec<_>>()).unwrap();
        let initial = transport.ops().interpolate(|[x, y, z]| 2.0 + x.sin() + y * z);
        let run = transport.simulate(&fields, initial, &Schedule::uniform(5.0, 3).unwrap()).unwrap();
        dot(&run.frames()[1..].iter().cloned().flat_map(numbers).collect::<Vec<_>>(), &load(&w))
    };
    assert_close(dot(&tangent, &load(&w)), (overlap(1e-4) - overlap(-1e-4)) / 2e-4, 1e-6, "Jv");
}

#[test]
fn both_kinds_of_gauss_newton_take_the_same_step() {
    let transport = Transport::new(&Discretization::new(&ellipsoid())).unwrap().with_form(Form::HughesWells);
    let prior = Some(Prior::with_length(1.5));
    for (prior, misfit) in [(None, Misfit::Last), (prior, Misfit::All), (prior, Misfit::Centred)] {
        let mut problem = problem_with(&transport, prior, misfit);
        let x = random(problem.unknowns().dimension(), 1, -0.2..0.2);
        let at = Iterate::at(&mut problem, x).unwrap();
        let matrix_free = GaussNewton::new(1e-7, 500).propose(&mut problem, &at, 30.0).unwrap();
        let error = distance(&matrix_free, &FullGaussNewton::default().propose(&mut problem, &at, 30.0).unwrap());
        assert!(error < 1e-4, "{misfit}: {error:e}");
    }
}
