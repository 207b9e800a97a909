//! The work of the finite volumes, counted without a clock.

use burn::tensor::Tensor;

use super::FiniteVolumes;
use super::tests::{RULES, ball, derivatives, elongated, error, field, in_rough_bath, last, random, rough_fields, run};
use crate::ops::tape::{READ_BACKS, to_vec};
use crate::ops::{Accuracy, Engine};
use crate::transport::{Conditions, Fields, ForwardModel, Schedule, Scheme, Surroundings};

#[test]
fn the_correction_takes_no_more_iterations_on_finer_voxels() {
    let [coarse, fine] = [0.1, 0.03].map(|edge| {
        let model = ball(edge);
        let fields = Fields::new().with_velocity([1, 2, 3].map(|seed| random(&model, seed, 0.0..1.0)));
        model.velocities(&fields, Accuracy::default()).unwrap();
        model.work().iterations
    });
    assert!(fine <= coarse + 4 && fine < 25, "{coarse}, {fine}");
}

/// In a step this long, a ball with γ = D = 1 comes to rest with a bath of x. It then holds x/2.
#[test]
fn a_long_step_takes_no_more_iterations_on_finer_voxels() {
    let [coarse, fine] = [0.1, 0.03].map(|edge| {
        let model = ball(edge);
        let one = model.space.uniform(1.0);
        let fields = Fields::new().with_diffusivity(one.clone()).with_clearance(one);
        let surroundings = Some(Surroundings::constant(field(&model, |point| point[0] / crate::math::norm(&point))));
        let step = Conditions::new(model.space.uniform(0.0), Schedule::uniform(1e4, 1).unwrap());
        let at_rest = last(&model, &fields, &Conditions { surroundings, ..step });
        assert!(error(&model, at_rest, field(&model, |[x, ..]| x / 2.0)) < 0.3 * edge);
        model.work().iterations
    });
    assert!(fine <= coarse + 4 && fine < 25, "{coarse}, {fine}");
}

/// With rough fields, a flow and a tensor. The device knows only sweeps.
#[test]
fn multigrid_agrees_with_sweeps() {
    let small = ball(0.2).cells.clone();
    let stiff = |engine: Engine, has_tensor: bool| {
        let model = FiniteVolumes::new(small.clone(), RULES, engine, usize::MAX).unwrap();
        let mut fields = rough_fields(&model, 1).with_diffusivity(random(&model, 2, 1.0..30.0).require_grad());
        fields.anisotropy = has_tensor.then(|| elongated(&model, 6.0, |[x, y, _]| [1.0, x, y]));
        let frames = Tensor::cat(run(&model, &fields, &in_rough_bath(&model, Scheme::Sdirk2)).frames().to_vec(), 0);
        let gradient = fields.diffusivity.unwrap().grad(&frames.clone().square().sum().backward()).unwrap();
        ([frames, gradient].map(to_vec), model.work().iterations / model.work().solves)
    };
    for has_tensor in [false, true] {
        let [(found, cycles), (expected, _)] =
            [Engine::default(), Engine::default().portable()].map(|own| stiff(own, has_tensor));
        assert!(cycles < 25, "{cycles}");
        for (found, expected) in found.iter().zip(&expected) {
            let error = crate::math::squared_error_ratio(found, expected).sqrt();
            assert!(error < 1e-6, "{error:e}");
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_bit_with_a_tensor() {
    let model = ball(0.036);
    let on_threads = |count: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap();
        pool.install(|| {
            let fields = Fields::new().with_diffusivity(random(&model, 1, 0.001..0.003));
            let fields = fields.with_anisotropy(elongated(&model, 6.0, |[x, y, _]| [1.0, x, y]));
            let step = Conditions::new(random(&model, 9, 1.0..2.0), Schedule::uniform(1.0, 1).unwrap());
            assert!(run(&model, &fields, &step).balance().unwrap()[1].delta_m.abs() < 1e-10);
            to_vec(last(&model, &fields, &step))
        })
    };
    assert!(on_threads(1) == on_threads(3));
}

/// Only the potential goes to the CPU, once each way: for the run and for the tangent.
#[test]
fn a_device_reads_back_little_but_its_progress() {
    let model = FiniteVolumes::new(ball(0.25).cells.clone(), RULES, Engine::default().portable(), 0).unwrap();
    READ_BACKS.take();
    let results = derivatives(&model, false, Scheme::Sdirk2, Accuracy(1e-5));
    let (short, long): (Vec<usize>, Vec<usize>) = READ_BACKS.take().into_iter().partition(|&size| size <= 2);
    let of_results: usize = results.iter().map(Vec::len).sum();
    assert_eq!(long.iter().sum::<usize>() - of_results, 4 * model.cells.count());
    assert!(short.len() <= 2 * model.work().solves, "{} for {:?}", short.len(), model.work());
}
