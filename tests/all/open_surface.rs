//! The open surface and SDIRK2, in the library's tensors.

use glymph::burn::tensor::Tensor;
use glymph::inverse::{Derivation, Field, Observations, Prior, Problem, Sensitivities, Unknowns, Voxels};
use glymph::ops::Discretization;
use glymph::optimize::Objective;
use glymph::transport::{Fields, Form, Run, Schedule, Scheme, Stabilization, Surroundings, Transport};
use glymph::{MeshSettings, Point, Region, Space};

use crate::common::*;
use crate::convergence::{ball, error};
use crate::robin::{BIOT, series};

const TIMES: [f64; 4] = [0.0, 4.0, 10.0, 13.0];
const CORRECTED_FORMS: [Form; 2] = [Form::Skew, Form::HughesWells];

/// Rough fields of every kind. The through-flow's mean is not zero.
fn open_fields(ops: &Discretization, seed: u64) -> Fields {
    random_fields(ops, seed)
        .with_uptake(random_field(ops, seed + 5, 0.001..0.01))
        .with_partition(random_field(ops, seed + 6, 0.3..1.2))
        .with_through_flow(random_field(ops, seed + 7, -0.02..0.03))
}

fn all_parts(fields: &Fields) -> Vec<Tensor<1>> {
    let further = [&fields.uptake, &fields.partition, &fields.through_flow].into_iter().flatten().cloned();
    parts(fields).into_iter().chain(further).collect()
}

fn rough_bath(ops: &Discretization) -> Surroundings {
    Surroundings::new((20..24).map(|seed| random_field(ops, seed, 0.0..3.0)).collect(), TIMES.into()).unwrap()
}

fn schedule(scheme: Scheme) -> Schedule {
    Schedule::at_times(&TIMES).unwrap().with_scheme(scheme).with_substeps(2).unwrap()
}

fn run(transport: &Transport, fields: &Fields, bath: &Surroundings, initial: Tensor<1>, schedule: &Schedule) -> Run {
    transport.march(&transport.equation(fields).unwrap().in_surroundings(bath), initial, schedule).unwrap()
}

/// Two balls that share no element, so that each must balance its own through-flow.
fn two_pieces() -> Space {
    let level_set = |[x, y, z]: Point| (x.abs() - 4.0).powi(2) + y * y + z * z - 1.7;
    let region = Region::from_level_set([-5.6, -1.5, -1.5], [5.6, 1.5, 1.5], level_set).unwrap();
    Space::new(&region, &MeshSettings::new(0.9).with_boundary_levels(0)).unwrap()
}

#[test]
fn mass_changes_by_the_influx_less_the_efflux_and_the_uptake() {
    for space in [ellipsoid(), two_pieces()] {
        let ops = Discretization::new(&space);
        let fields = open_fields(&ops, 1);
        for (form, &scheme) in
            CORRECTED_FORMS.into_iter().flat_map(|form| Scheme::ALL.iter().map(move |scheme| (form, scheme)))
        {
            let transport = Transport::new(&ops).unwrap().with_form(form);
            let run = run(&transport, &fields, &rough_bath(&ops), random_field(&ops, 9, 0.0..2.0), &schedule(scheme));
            for balance in &transport.balance(&fields, &run).unwrap()[1..] {
                assert!(balance.delta_m.abs() < 1e-9 * balance.mass, "{form}, {scheme}: {balance:?}");
                assert!(balance.influx.min(balance.efflux) > 0.01 * balance.mass, "{form}, {scheme}: {balance:?}");
            }
        }
    }
}

#[test]
fn tissue_at_rest_with_its_bath_stays_there_whatever_flows() {
    for space in [ellipsoid(), two_pieces()] {
        let ops = Discretization::new(&space);
        let mut fields = open_fields(&ops, 1).with_partition(ops.interpolate(|_| 0.25));
        fields.uptake = None;
        let bath = Surroundings::constant(ops.interpolate(|_| 4.0));
        for form in CORRECTED_FORMS {
            let transport = Transport::new(&ops).unwrap().with_form(form);
            let run = run(&transport, &fields, &bath, ops.interpolate(|_| 1.0), &schedule(Scheme::Sdirk2));
            let error = transport.relative_error(run.last(), ops.interpolate(|_| 1.0)).unwrap().abs().sqrt();
            assert!(error < 1e-8, "{form}: {error:e}");
        }
    }
}

#[test]
fn in_an_empty_bath_the_skew_form_cannot_raise_the_square() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    // A fast flow, and nothing else to damp it.
    let fields = Fields::new()
        .with_velocity([1, 2, 3].map(|seed| random_field(&ops, seed, -1.0..1.0)))
        .with_through_flow(random_field(&ops, 4, -1.0..1.0));
    for &scheme in Scheme::ALL {
        let schedule = Schedule::uniform(0.2, 30).unwrap().with_scheme(scheme);
        let run = transport.simulate(&fields, random_field(&ops, 9, -1.0..2.0), &schedule).unwrap();
        let squares: Vec<f64> =
            run.frames().iter().map(|c| scalar(transport.norm_squared(c.clone()).unwrap())).collect();
        assert!(squares.is_sorted_by(|before, after| after <= before), "{scheme}: {squares:?}");
    }
}

#[test]
fn a_ball_in_a_bath_fills_as_the_closed_form_says() {
    let transport = ball(0.25, 2);
    let ops = transport.ops();
    let fields = Fields::new()
        .with_diffusivity(ops.interpolate(|_| 1.0))
        .with_clearance(ops.interpolate(|_| BIOT))
        .with_partition(ops.interpolate(|_| 0.4));
    let bath = Surroundings::constant(ops.interpolate(|_| 5.0));
    let schedule = Schedule::uniform(0.01, 15).unwrap().with_scheme(Scheme::Sdirk2);
    // What the ball lacks of κ c_out decays as tracer does from a full ball.
    let lacking = series(|square| (-0.15 * square).exp());
    let filled = run(&transport, &fields, &bath, ops.interpolate(|_| 0.0), &schedule).last();
    let error = error(&transport, filled, |point| 2.0 * (1.0 - lacking(point)));
    assert!(error < 0.002, "{error}");
}

#[test]
fn a_through_flow_carries_a_front_as_a_uniform_stream_does() {
    let transport = ball(0.25, 2);
    let ops = transport.ops();
    // On the unit ball, g = x is the normal part of u = (1, 0, 0), which moves c = x − t along.
    let fields = Fields::new().with_through_flow(ops.interpolate(|[x, ..]| x));
    let times = [0.0, 0.25, 0.5];
    let frames = times.map(|time| ops.interpolate(|[x, ..]| x - time));
    let bath = Surroundings::new(frames.clone().into(), times.into()).unwrap();
    let moved = run(&transport, &fields, &bath, frames[0].clone(), &Schedule::at_times(&times).unwrap()).last();
    let error = error(&transport, moved, |[x, ..]| x - 0.5);
    assert!(error < 0.002, "{error}");
}

#[test]
fn sdirk2_is_of_second_order_and_backward_euler_of_first() {
    let transport = ball(0.5, 1);
    let ops = transport.ops();
    let fields = Fields::new().with_diffusivity(ops.interpolate(|_| 0.2)).with_clearance(ops.interpolate(|_| 0.5));
    let instants: Vec<f64> = (0..=256).map(|n| f64::from(n) / 256.0).collect();
    let frames =
        instants.iter().map(|time| ops.interpolate(|[x, ..]| (2.0 + x) * (2.0 * time).sin().powi(2))).collect();
    let bath = Surroundings::new(frames, instants).unwrap();
    for (scheme, order) in [(Scheme::BackwardEuler, 1.0), (Scheme::Sdirk2, 2.0)] {
        let [coarse, middle, fine] = [32, 64, 128].map(|steps| {
            let schedule = Schedule::uniform(1.0, 1).unwrap().with_scheme(scheme).with_substeps(steps).unwrap();
            run(&transport, &fields, &bath, ops.interpolate(|_| 0.0), &schedule).last()
        });
        let norm = |difference: Tensor<1>| scalar(transport.norm_squared(difference).unwrap()).sqrt();
        assert_close((norm(coarse - middle.clone()) / norm(middle - fine)).log2(), order, 0.05, scheme.name());
    }
}

#[test]
fn surroundings_follow_a_parabola_and_no_later_frame() {
    let ops = Discretization::new(&ellipsoid());
    let parabola = |time: f64| 1.0 + 0.3 * time - 0.02 * time * time;
    let bath = |last: f64| {
        let values = [parabola(0.0), parabola(4.0), parabola(10.0), last];
        Surroundings::new(values.map(|value| ops.interpolate(|_| value)).into(), TIMES.into()).unwrap()
    };
    assert_close(numbers(bath(99.0).at(6.5))[0], parabola(6.5), 1e-12, "between frames");
    assert_close(numbers(bath(99.0).at(50.0))[0], 99.0, 1e-12, "after the last");
}

#[test]
fn over_hours_the_surroundings_never_pass_their_frames() {
    let ops = Discretization::new(&ellipsoid());
    let times = [0.0, 260.0, 1430.0, 2870.0, 4190.0];
    let frames: Vec<Tensor<1>> = (0..5).map(|seed| random_field(&ops, seed, 0.0..3.0).powi_scalar(4)).collect();
    let bath = Surroundings::new(frames.clone(), times.into()).unwrap();
    for (ends, span) in frames.array_windows::<2>().zip(times.windows(2)) {
        let [before, after] = ends.clone().map(numbers);
        for share in [0.05, 0.3, 0.5, 0.9] {
            let between = numbers(bath.at(span[0] + share * (span[1] - span[0])));
            assert!((0..between.len()).all(|n| (between[n] - before[n]) * (between[n] - after[n]) <= 1e-12));
        }
    }
}

#[test]
fn a_form_without_a_correction_refuses_a_through_flow() {
    let ops = Discretization::new(&ellipsoid());
    for form in [Form::Conservative, Form::Advective] {
        let error = Transport::new(&ops).unwrap().with_form(form).equation(&open_fields(&ops, 1)).unwrap_err();
        assert!(error.to_string().contains("cannot take flow through the surface"), "{error}");
    }
}

#[test]
fn the_hand_derived_gradient_is_autodiffs_with_and_without_checkpoints() {
    let ops = Discretization::new(&ellipsoid());
    let cases = [
        (Form::Skew, Scheme::Sdirk2, Stabilization::None, usize::MAX),
        (Form::Skew, Scheme::Sdirk2, Stabilization::None, 0),
        (Form::HughesWells, Scheme::Sdirk2, Stabilization::Lagged, 100_000),
        (Form::HughesWells, Scheme::BackwardEuler, Stabilization::None, 0),
    ];
    for (form, scheme, stabilization, budget) in cases {
        let transport =
            Transport::new(&ops).unwrap().with_form(form).with_stabilization(stabilization).with_memory_budget(budget);
        let fields = open_fields(&ops, 1).map(Tensor::require_grad);
        let run = run(&transport, &fields, &rough_bath(&ops), random_field(&ops, 9, 0.0..2.0), &schedule(scheme));
        let sensitivities = Sensitivities::new(&transport, &run, Derivation::Exact).unwrap();
        let load = numbers(transport.mass().apply(run.last().detach()).unwrap());
        let gradients = (transport.norm_squared(run.last()).unwrap() * 0.5).backward();

        let direction = open_fields(&ops, 30);
        for (place, (field, change)) in all_parts(&fields).iter().zip(all_parts(&direction)).enumerate() {
            let mut places = 0..;
            let alone = direction.clone().map(|part| part * f64::from(places.next() == Some(place)));
            let by_hand = dot(&load, &sensitivities.tangent(&alone).unwrap()[3]);
            let autodiff = dot(&numbers(field.grad(&gradients).unwrap()), &numbers(change));
            assert_close(autodiff, by_hand, 1e-7, &format!("{form}, {scheme}, {budget} bytes, component {place}"));
        }
    }
}

/// A problem on voxels, whose data are the model's at x = 0 after `change`.
fn voxel_problem(change: impl Fn(usize, f64) -> f64) -> Problem {
    voxel_problem_with([0.1, 0.0, 0.0], change)
}

/// With these deviations of the gains, of the voxels' offsets and of the frames'.
fn voxel_problem_with([gains, of_voxels, of_frames]: [f64; 3], change: impl Fn(usize, f64) -> f64) -> Problem {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let fields = open_fields(&ops, 1);
    let initial = random_field(&ops, 9, 0.0..2.0);
    let points: Vec<Point> = random(900, 3, -1.0..1.0).as_chunks().0.into();
    let sampler = ops.space().sampler(&points).unwrap();
    let truth = run(&transport, &fields, &rough_bath(&ops), initial.clone(), &schedule(Scheme::Sdirk2));
    let measured = |(frame, state): (usize, &Tensor<1>)| {
        let values = sampler.values(&numbers(state.clone())).unwrap();
        values.into_iter().enumerate().map(|(voxel, value)| change(3 * voxel + frame, value)).collect()
    };
    let frames: Vec<Vec<f64>> = truth.frames()[1..].iter().enumerate().map(measured).collect();
    let voxels = Voxels::new(sampler, &frames, 0.05).unwrap().with_gain_deviation(gains).unwrap();
    let voxels = voxels.with_offset_deviations(of_voxels, of_frames).unwrap();
    let voxels = voxels.with_weights(&random(300, 4, 0.2..1.0)).unwrap();
    let observations = Observations::of_voxels(initial, voxels, schedule(Scheme::Sdirk2)).unwrap();
    let unknowns = Unknowns::with_prior(&ops, &fields, Field::ALL, &Prior::with_length(2.0)).unwrap();
    Problem::new(&transport, unknowns, observations.in_surroundings(&rough_bath(&ops))).unwrap()
}

#[test]
fn the_misfit_on_voxels_has_an_exact_gradient_through_gains_outliers_and_gaps() {
    assert_exact_gradient([0.1, 0.0, 0.0]);
}

#[test]
fn the_misfit_on_voxels_has_an_exact_gradient_through_offsets() {
    assert_exact_gradient([0.3, 0.03, 0.01]);
}

fn assert_exact_gradient(deviations: [f64; 3]) {
    let noise = random(900, 5, -0.2..0.2);
    let mut problem =
        voxel_problem_with(deviations, |place, value| if place % 50 == 0 { f64::NAN } else { value + noise[place] });
    let x = random(problem.unknowns().dimension(), 1, -0.2..0.2);
    let (_, gradient) = problem.value_and_gradient(&x).unwrap();
    for &field in Field::ALL {
        let range = problem.unknowns().range(field);
        let mut direction = vec![0.0; x.len()];
        direction[range.clone()].copy_from_slice(&random(range.len(), 2, -1.0..1.0));
        let mut value_at = |step: f64| {
            problem.value(&x.iter().zip(&direction).map(|(x, v)| x + step * v).collect::<Vec<_>>()).unwrap()
        };
        assert_close((value_at(5e-4) - value_at(-5e-4)) / 1e-3, dot(&gradient, &direction), 1e-4, field.name());
    }
}

#[test]
fn where_voxels_are_met_exactly_the_gauss_newton_product_is_the_hessians() {
    // With gains, the misfit has a term that Gauss-Newton leaves out.
    for deviations in [[0.0, 0.0, 0.01], [0.0, 0.03, 0.01]] {
        assert_product_is_hessians(voxel_problem_with(deviations, |_, value| value));
    }
}

#[test]
fn free_offsets_hide_what_a_voxel_has_in_all_frames_and_a_frame_in_all_voxels() {
    let of_voxels = random(300, 6, -1.0..1.0);
    let [plain, shifted] = [0.0, 1.0].map(|size| {
        let change = |place: usize, value: f64| value + size * (of_voxels[place / 3] + [0.3, -0.5, 0.1][place % 3]);
        let mut problem = voxel_problem_with([0.0, 1e4, 1e4], change);
        problem.value_and_gradient(&random(problem.unknowns().dimension(), 1, -0.2..0.2)).unwrap().1
    });
    assert!(distance(&shifted, &plain) < 1e-4, "{}", distance(&shifted, &plain));
}

fn assert_product_is_hessians(mut problem: Problem) {
    let size = problem.unknowns().dimension();
    let direction = random(size, 2, -1.0..1.0);
    let product = problem.gauss_newton_product(&vec![0.0; size], &direction).unwrap();
    let [ahead, behind] = [1e-4, -1e-4]
        .map(|step| problem.value_and_gradient(&direction.iter().map(|v| step * v).collect::<Vec<_>>()).unwrap().1);
    let expected: Vec<f64> = ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / 2e-4).collect();
    assert!(distance(&product, &expected) < 1e-3, "{}", distance(&product, &expected));
}

#[test]
fn an_outlier_pulls_no_harder_for_being_larger() {
    let [large, huge] = [1e2, 1e6].map(|size| {
        let mut problem = voxel_problem(|place, value| if place % 100 == 0 { size } else { value });
        problem.value_and_gradient(&vec![0.0; problem.unknowns().dimension()]).unwrap().1
    });
    assert!(distance(&huge, &large) < 1e-9, "{}", distance(&huge, &large));
}
