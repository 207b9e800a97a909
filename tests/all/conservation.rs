//! What each form keeps, for a velocity that is neither solenoidal nor zero on Γ.

use glymph::ops::{Discretization, WeakForm};
use glymph::transport::{Balance, Fields, Form, Schedule, Stabilization, Transport};
use glymph::{MeshSettings, Region, Space};

use crate::common::*;

pub fn balance(transport: &Transport, fields: &Fields, schedule: &Schedule) -> Vec<Balance> {
    let run = transport.simulate(fields, random_field(transport.ops(), 9, 0.5..1.5), schedule).unwrap();
    transport.balance(fields, &run).unwrap()
}

pub fn worst_loss(balance: &[Balance]) -> f64 {
    balance.iter().map(|frame| (frame.delta_m / frame.mass).abs()).fold(0.0, f64::max)
}

#[test]
fn three_forms_conserve_mass_and_the_advective_does_not() {
    let ops = Discretization::new(&ellipsoid());
    let schedule = Schedule::at_times(&[0.0, 5.0, 8.0, 18.0]).unwrap().with_substeps(2).unwrap();
    for &form in Form::ALL {
        for stabilization in [Stabilization::None, Stabilization::Supg] {
            let transport = Transport::new(&ops).unwrap().with_form(form).with_stabilization(stabilization);
            let loss = worst_loss(&balance(&transport, &random_fields(&ops, 1), &schedule));
            assert!(
                if form == Form::Advective { loss > 1e-5 } else { loss < 1e-10 },
                "{form}, {stabilization}: {loss:e}"
            );
        }
    }
}

#[test]
fn the_skew_form_keeps_constants_and_never_raises_the_square() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let schedule = Schedule::uniform(5.0, 10).unwrap();
    let flow = Fields::new().with_velocity([1, 2, 3].map(|seed| random_field(&ops, seed, -0.1..0.1)));
    let one = ops.interpolate(|_| 1.0);
    assert!(
        transport.relative_error(transport.simulate(&flow, one.clone(), &schedule).unwrap().last(), one).unwrap()
            < 1e-16
    );
    let run = transport.simulate(&flow, random_field(&ops, 4, -1.0..1.0), &schedule).unwrap();
    assert!(run.frames().iter().map(|c| scalar(transport.norm_squared(c.clone()).unwrap())).is_sorted_by(|a, b| a > b));
}

#[test]
fn slivers_of_a_trillionth_of_a_cell_do_no_harm() {
    // The first plane leaves thin slabs, and the second leaves corners with edges of 2e-4.
    for (normal, offset, volume) in
        [([1.0, 0.0, 0.0], 2.0 + 1e-12, 18.0), ([1.0, 1.0, 1.0], 3.0 + 2e-4, 3.0002f64.powi(3) / 6.0)]
    {
        let region = Region::below_plane([0.0; 3], [3.0; 3], normal, offset).unwrap();
        let ops = Discretization::new(&Space::new(&region, &MeshSettings::new(1.0)).unwrap());
        let transport = Transport::new(&ops).unwrap();
        let field = ops.interpolate(|[x, y, z]| 1.0 + x * y - z);
        assert_close(scalar(transport.integral(ops.interpolate(|_| 1.0)).unwrap()), volume, 1e-11, "volume");
        let mass = ops.assemble(WeakForm::mass(ops.constant(1.0))).unwrap();
        let load = mass.apply(field).unwrap();
        assert!(distance(&numbers(mass.apply(mass.solve(load.clone()).unwrap()).unwrap()), &numbers(load)) < 1e-10);
        let frames = balance(&transport, &random_fields(&ops, 1), &Schedule::uniform(5.0, 5).unwrap());
        assert!(worst_loss(&frames) < 1e-10);
        assert!(frames.iter().all(|frame| frame.minimum > 0.0 && frame.maximum < 2.0), "{frames:?}");
    }
}

#[test]
fn on_a_large_mesh_the_correction_conserves_in_few_iterations() {
    let region = Region::from_level_set([-1.0; 3], [1.0; 3], |p| dot(&p, &p) - 0.95).unwrap();
    let ops = Discretization::new(
        &Space::new(&region, &MeshSettings::new(0.0625).with_boundary_levels(0).with_quadrature(0, 2)).unwrap(),
    );
    let transport = Transport::new(&ops).unwrap();
    let fields = random_fields(&ops, 1);
    transport.potential(fields.velocity.as_ref().unwrap()).unwrap();
    // It is too large to factor; with a coarse grid, each iteration gains a factor of two or more.
    assert!((1..40).contains(&ops.work().iterations), "{:?} on {:?}", ops.work(), ops.space());
    assert!(worst_loss(&balance(&transport, &fields, &Schedule::uniform(0.1, 1).unwrap())) < 1e-10);
}
