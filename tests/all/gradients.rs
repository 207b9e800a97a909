//! Taylor tests: with an exact gradient, what a linear model leaves falls with the step's square.

use glymph::burn::tensor::Tensor;
use glymph::inverse::{Field, Misfit, Observations, Prior, Problem, Unknowns};
use glymph::ops::{Derivative, Discretization, Interpolation, WeakForm};
use glymph::optimize::Objective;
use glymph::transport::{Fields, Form, Schedule, Stabilization, Transport};
use glymph::{MeshSettings, Region, Space};

use crate::common::*;

#[track_caller]
fn assert_second_order(what: &str, slope: f64, mut value_at: impl FnMut(f64) -> f64) {
    let value = value_at(0.0);
    let remainders = [1e-3, 5e-4, 2.5e-4].map(|step| (value_at(step) - value - step * slope).abs());
    for pair in remainders.windows(2) {
        assert!(((pair[0] / pair[1]).log2() - 2.0).abs() < 0.1, "{what}: remainders {remainders:?}");
    }
}

#[track_caller]
fn check<const D: usize>(what: &str, ops: &Discretization, function: impl Fn(Tensor<1>) -> Tensor<D>) {
    let at = random_field(ops, 1, 1.0..2.0).require_grad();
    let direction = random_field(ops, 2, -1.0..1.0);
    // The sine makes even a linear primitive leave a remainder.
    let value = |x: Tensor<1>| (function(x) * 0.1).sin().square().sum();
    let slope = scalar((at.grad(&value(at.clone()).backward()).unwrap() * direction.clone().inner()).sum());
    assert_second_order(what, slope, |step| scalar(value(at.clone().detach() + direction.clone() * step)));
}

#[test]
fn every_primitive_has_an_exact_gradient() {
    for interpolation in [Interpolation::Quadratic, Interpolation::Quartic] {
        let ops = &Discretization::with_interpolation(&ellipsoid(), interpolation);
        for derivative in [Derivative::VALUE].into_iter().chain(Derivative::GRADIENT).chain(Derivative::SECOND) {
            check("evaluate", ops, |x| ops.evaluate(x, derivative).unwrap());
        }
        let advection = |f: Tensor<2>| WeakForm::advection([f.clone(), f.clone().square(), -f]);
        let forms: [&dyn Fn(Tensor<2>) -> WeakForm; 6] =
            [&WeakForm::mass, &WeakForm::diffusion, &WeakForm::boundary, &WeakForm::laplacian, &advection, &|f| {
                advection(f).skew_part()
            }];
        let vector = random_field(ops, 3, -1.0..1.0);
        for form in forms {
            check("assemble", ops, |x| {
                ops.assemble(form(ops.values(x).unwrap())).unwrap().apply(vector.clone()).unwrap() * 10.0
            });
        }
        let mass = Transport::new(ops).unwrap().mass().clone();
        let operator = |x: Tensor<1>| {
            let f = ops.values(x).unwrap();
            ops.assemble(WeakForm::mass(f.clone()) + WeakForm::diffusion(f.clone()) * 0.1 + advection(f) * 0.05)
                .unwrap()
        };
        let fixed = operator(random_field(ops, 4, 1.0..2.0));
        let load = |x: Tensor<1>| mass.apply(x).unwrap();
        check("multiply", ops, |x| fixed.apply(x).unwrap() * 10.0);
        check("solve, by the vector", ops, |x| load(fixed.solve(load(x)).unwrap()) * 10.0);
        check("solve, by the matrix", ops, |x| load(operator(x).solve(load(vector.clone())).unwrap()) * 100.0);
    }
}

#[test]
fn the_misfit_has_an_exact_gradient_in_every_form_and_at_rest() {
    let ops = Discretization::new(&ellipsoid());
    let flowing = random_fields(&ops, 1);
    let resting = flowing.clone().with_velocity([0; 3].map(|_| ops.interpolate(|_| 0.0)));
    let direction = random_fields(&ops, 11);
    let initial = ops.interpolate(|[x, y, z]| 2.0 + x.sin() + y * z);
    let schedule = Schedule::at_times(&[0.0, 2.0, 5.0]).unwrap().with_substeps(2).unwrap();
    for &form in Form::ALL {
        for (stabilization, at) in
            [Stabilization::None, Stabilization::Supg].into_iter().flat_map(|s| [(s, &flowing), (s, &resting)])
        {
            let transport = Transport::new(&ops).unwrap().with_form(form).with_stabilization(stabilization);
            let misfit = |fields: &Fields| {
                let last = transport.simulate(fields, initial.clone(), &schedule).unwrap().last();
                transport.norm_squared(last - initial.clone() * 0.8).unwrap()
            };
            assert_second_order(
                &format!("{form}, {stabilization}"),
                slopes(at, &direction, misfit).iter().sum(),
                |step| {
                    let mut moves = parts(&direction).into_iter();
                    scalar(misfit(&at.clone().map(|field| field + moves.next().unwrap() * step)))
                },
            );
        }
    }
}

pub fn problem(transport: &Transport, prior: Option<Prior>) -> Problem {
    problem_with(transport, prior, Misfit::default())
}

pub fn problem_with(transport: &Transport, prior: Option<Prior>, misfit: Misfit) -> Problem {
    let ops = transport.ops();
    let schedule = Schedule::uniform(5.0, 3).unwrap();
    let initial = ops.interpolate(|[x, y, z]| 2.0 + x.sin() + y * z);
    let frames = transport.simulate(&random_fields(ops, 1), initial, &schedule).unwrap().frames().to_vec();
    let unknowns = match prior {
        Some(prior) => Unknowns::with_prior(ops, &random_fields(ops, 21), Field::ALL, &prior),
        None => Unknowns::without_prior(ops, &random_fields(ops, 21), Field::ALL),
    };
    Problem::new(
        transport,
        unknowns.unwrap(),
        Observations::new(frames, schedule, 0.05, 0.03).unwrap().with_misfit(misfit),
    )
    .unwrap()
}

#[test]
fn the_objective_has_an_exact_gradient_through_prior_and_logarithms() {
    let transport = Transport::new(&Discretization::new(&ellipsoid())).unwrap();
    for prior in [Some(Prior::with_length(1.5)), None] {
        let problem = problem(&transport, prior);
        let mut problem = problem.clone().balanced(&vec![0.0; problem.unknowns().dimension()]).unwrap();
        let [x, direction] = [1, 2].map(|seed| random(problem.unknowns().dimension(), seed, -0.5..0.5));
        let slope = dot(&problem.value_and_gradient(&x).unwrap().1, &direction);
        assert_second_order("objective", slope, |step| {
            problem.value(&x.iter().zip(&direction).map(|(x, d)| x + step * d).collect::<Vec<_>>()).unwrap()
        });
    }
}

#[test]
fn a_gradient_takes_one_assembly_one_factorisation_and_two_solves_a_step() {
    let transport = Transport::new(&Discretization::new(&ellipsoid())).unwrap();
    let mut problem = problem(&transport, Some(Prior::with_length(1.5)));
    let before = transport.ops().work();
    problem.value_and_gradient(&vec![0.1; problem.unknowns().dimension()]).unwrap();
    let work = transport.ops().work() - before;
    // Three steps and the correction, forwards and backwards.
    assert_eq!((work.assemblies, work.pull_backs, work.factorisations, work.solves), (1, 1, 1, 2 * (3 + 1)));
}

#[test]
fn the_number_of_threads_changes_no_bit_of_a_gradient() {
    // Large enough for every parallel loop to be split, and for the Poisson solve to iterate.
    let region = Region::from_level_set([-2.0; 3], [2.0; 3], |p| dot(&p, &p) - 3.7).unwrap();
    let gradient = || {
        let space = Space::new(&region, &MeshSettings::new(0.17).with_quadrature(0, 2)).unwrap();
        assert!(space.size() > 20_000, "{space:?}");
        let transport = Transport::new(&Discretization::new(&space)).unwrap();
        let mut problem = problem(&transport, Some(Prior::with_length(1.5)));
        problem.value_and_gradient(&random(problem.unknowns().dimension(), 1, -0.1..0.1)).unwrap()
    };
    let [one, three] =
        [1, 3].map(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().unwrap().install(gradient));
    assert!(one == three);
}

#[test]
fn a_memory_budget_costs_solves_and_changes_no_gradient() {
    let ops = Discretization::new(&ellipsoid());
    let fields = random_fields(&ops, 1);
    let direction = random_fields(&ops, 11);
    let schedule = Schedule::uniform(5.0, 2).unwrap().with_substeps(24).unwrap();
    let [(kept, few), (recomputed, more)] = [usize::MAX, 8 * 8 * ops.space().size()].map(|budget| {
        let transport =
            Transport::new(&ops).unwrap().with_stabilization(Stabilization::Supg).with_memory_budget(budget);
        let initial = ops.interpolate(|[x, y, _]| 2.0 + x * y).require_grad();
        let before = ops.work();
        let misfit = |fields: &Fields| {
            let run =
                transport.simulate(fields, initial.clone() * fields.clearance.clone().unwrap(), &schedule).unwrap();
            transport.norm_squared(run.last() + run.frames()[1].clone()).unwrap()
        };
        (slopes(&fields, &direction, misfit), (ops.work() - before).solves)
    });
    assert!(kept.iter().zip(recomputed).all(|(kept, recomputed)| (kept / recomputed - 1.0).abs() < 1e-9));
    // The states are computed once more, and 24 steps can be halved five times, at half a run each.
    assert_eq!(few, 2 * (48 + 1));
    assert!((few + 48..=few + 48 + 5 * 24).contains(&more), "{more}");
}

#[test]
fn the_initial_state_has_an_exact_gradient() {
    let ops = &Discretization::new(&ellipsoid());
    let transport = Transport::new(ops).unwrap();
    let fields = random_fields(ops, 1);
    check("initial state", ops, |initial| {
        transport
            .mass()
            .apply(transport.simulate(&fields, initial, &Schedule::uniform(5.0, 2).unwrap()).unwrap().last())
            .unwrap()
            * 10.0
    });
}

#[test]
fn tensors_from_another_mesh_are_an_error_and_not_a_panic() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let short = ops.tensor([1.0; 3]);
    let schedule = Schedule::uniform(5.0, 1).unwrap();
    let errors = [
        transport.simulate(&Fields::new(), short.clone(), &schedule).err(),
        transport.simulate(&Fields::new().with_clearance(short.clone()), ops.interpolate(|_| 1.0), &schedule).err(),
        ops.assemble(WeakForm::mass(short.reshape([1, 3]))).err(),
        problem(&transport, None).value(&[0.0]).err(),
        Schedule::at_times(&[0.0, f64::NAN]).err(),
    ];
    assert!(errors.iter().all(|error| matches!(error, Some(glymph::Error::Input(_)))));
}

/// The states of a run without a source span a Krylov space, in which a few of them nearly give the next.
#[test]
fn the_steps_of_a_long_run_take_under_half_the_iterations_of_the_first() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let fields = Fields::new().with_diffusivity(random_field(&ops, 1, 0.005..0.02));
    let iterations = |steps: usize| {
        let before = ops.work();
        transport.simulate(&fields, random_field(&ops, 9, 0.0..2.0), &Schedule::uniform(5.0, steps).unwrap()).unwrap();
        (ops.work() - before).iterations
    };
    assert!(2 * iterations(60) < 60 * iterations(1));
}
