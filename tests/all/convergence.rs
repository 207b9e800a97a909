//! Analytic solutions on the unit ball, with D = 1.

use glymph::ops::Discretization;
use glymph::transport::{Fields, Form, Schedule, Transport};
use glymph::{MeshSettings, Point, Region, Space};

use crate::common::*;
use crate::robin::{BIOT, series};

pub fn ball(size: f64, depth: u8) -> Transport {
    let region = Region::from_level_set([-1.1, -1.15, -1.07], [1.15, 1.1, 1.18], |p| dot(&p, &p).sqrt() - 1.0).unwrap();
    let settings = MeshSettings::new(size).with_boundary_levels(0).with_quadrature(depth, 3);
    Transport::new(&Discretization::new(&Space::new(&region, &settings).unwrap())).unwrap()
}

/// The relative L² error, at points spread evenly through the ball.
pub fn error(transport: &Transport, c: glymph::burn::tensor::Tensor<1>, exact: impl Fn(Point) -> f64) -> f64 {
    let points: Vec<Point> =
        random(12_000, 1, -1.0..1.0).as_chunks().0.iter().copied().filter(|p| dot(p, p) < 0.99).collect();
    let found = transport.ops().space().sampler(&points).unwrap().values(&numbers(c)).unwrap();
    distance(&found, &points.into_iter().map(exact).collect::<Vec<_>>())
}

fn robin_error(transport: &Transport, time: f64, steps: usize, decay: impl Fn(f64) -> f64) -> f64 {
    let ops = transport.ops();
    let fields = Fields::new().with_diffusivity(ops.interpolate(|_| 1.0)).with_clearance(ops.interpolate(|_| BIOT));
    let schedule = Schedule::uniform(time, 1).unwrap().with_substeps(steps).unwrap();
    error(transport, transport.simulate(&fields, ops.interpolate(|_| 1.0), &schedule).unwrap().last(), series(decay))
}

#[track_caller]
fn assert_order(errors: [f64; 2], expected: std::ops::Range<f64>) {
    let order = (errors[0] / errors[1]).log2();
    assert!(expected.contains(&order), "order {order} from {errors:?}");
}

#[test]
fn robin_diffusion_converges_at_third_order_in_space() {
    // The series decays as backward Euler does, so that no error in time remains.
    let errors =
        [0.5625, 0.28125].map(|size| robin_error(&ball(size, 3), 0.03, 10, |rate| (1.0 + 0.003 * rate).powi(-10)));
    assert_order(errors, 2.7..4.0);
}

#[test]
fn the_surface_converges_at_second_order() {
    let errors = [0, 1].map(|depth| robin_error(&ball(0.25, depth), 0.3, 10, |rate| (1.0 + 0.03 * rate).powi(-10)));
    assert_order(errors, 1.8..2.2);
}

#[test]
fn robin_diffusion_converges_at_first_order_in_time() {
    let transport = ball(0.25, 2);
    assert_order([8, 16].map(|steps| robin_error(&transport, 0.2, steps, |rate| (-0.2 * rate).exp())), 0.9..1.1);
}

/// The mode j₁(λr) (x + iy)/r decays at the rate λ², and turns with a rigid rotation about z.
/// `evolve` takes its complex rate to its size and angle at the end.
fn rotation_error(transport: &Transport, steps: usize, evolve: impl Fn(f64, f64) -> (f64, f64)) -> f64 {
    const ROOT: f64 = 3.0;
    const SPIN: f64 = 12.0;
    let bessel = |x: f64| x.sin() / (x * x) - x.cos() / x;
    let biot = 2.0 - ROOT.sin() / bessel(ROOT);
    let mode = |size: f64, angle: f64| {
        move |p: Point| {
            let r = dot(&p, &p).sqrt().max(1e-3);
            size * bessel(ROOT * r) / r * (p[0] * angle.cos() + p[1] * angle.sin())
        }
    };
    let ops = transport.ops();
    let fields = Fields::new()
        .with_diffusivity(ops.interpolate(|_| 1.0))
        .with_velocity(vector_field(ops, |[x, y, _]| [-SPIN * y, SPIN * x, 0.0]))
        .with_clearance(ops.interpolate(|_| biot));
    let run = transport.simulate(
        &fields,
        ops.interpolate(mode(1.0, 0.0)),
        &Schedule::uniform(0.1 / steps as f64, steps).unwrap(),
    );
    let (size, angle) = evolve(ROOT * ROOT, SPIN);
    error(transport, run.unwrap().last(), mode(size, angle))
}

#[test]
fn every_form_carries_a_rotating_mode_at_the_orders_of_theory() {
    let meshes = [0.5625, 0.28125].map(|size| ball(size, 3));
    let stepped = |decay: f64, spin: f64| {
        ((1.0 + 0.01 * decay).hypot(0.01 * spin).powi(-10), 10.0 * (0.01 * spin).atan2(1.0 + 0.01 * decay))
    };
    for &form in Form::ALL {
        let meshes = meshes.clone().map(|transport| transport.with_form(form));
        assert_order(meshes.each_ref().map(|transport| rotation_error(transport, 10, stepped)), 2.7..4.0);
        assert_order(
            [20, 40].map(|steps| rotation_error(&meshes[1], steps, |decay, spin| ((-0.1 * decay).exp(), 0.1 * spin))),
            0.9..1.1,
        );
    }
}
