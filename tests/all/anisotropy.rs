//! D as a scalar times a tensor.

use glymph::burn::tensor::Tensor;
use glymph::inverse::{Derivation, Sensitivities};
use glymph::ops::Discretization;
use glymph::transport::{Fields, Schedule, Stabilization, Transport};

use crate::common::*;

/// Rough, and positive definite by its diagonal.
fn with_fibres(ops: &Discretization, fields: Fields) -> Fields {
    let entry = |place: usize| random_field(ops, 40 + place as u64, if place < 3 { 0.7..1.5 } else { -0.3..0.3 });
    fields.with_anisotropy(std::array::from_fn(entry))
}

fn squared_norm_at_the_end(transport: &Transport, fields: &Fields) -> Tensor<1> {
    let initial = random_field(transport.ops(), 9, 0.0..2.0);
    let run = transport.simulate(fields, initial, &Schedule::uniform(5.0, 3).unwrap()).unwrap();
    transport.norm_squared(run.last()).unwrap()
}

#[test]
fn a_multiple_of_the_identity_is_a_greater_diffusivity() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let fields = random_fields(&ops, 1);
    let twice = [2.0, 2.0, 2.0, 0.0, 0.0, 0.0].map(|entry| ops.interpolate(|_| entry));
    let by_tensor = squared_norm_at_the_end(&transport, &fields.clone().with_anisotropy(twice));
    let doubled = fields.diffusivity.clone().unwrap() * 2.0;
    let by_scalar = squared_norm_at_the_end(&transport, &fields.with_diffusivity(doubled));
    assert_close(scalar(by_tensor), scalar(by_scalar), 1e-9, "∫c²");
}

#[test]
fn mass_is_conserved() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let fields = with_fibres(&ops, random_fields(&ops, 1));
    let run = transport.simulate(&fields, random_field(&ops, 9, 0.0..2.0), &Schedule::uniform(5.0, 3).unwrap());
    for balance in transport.balance(&fields, &run.unwrap()).unwrap() {
        assert!(balance.delta_m.abs() < 1e-9 * balance.mass, "{balance:?}");
    }
}

#[test]
fn autodiff_agrees_with_differences() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let fields = with_fibres(&ops, random_fields(&ops, 1));
    let direction = random_fields(&ops, 30);
    let autodiff = slopes(&fields, &direction, |fields| squared_norm_at_the_end(&transport, fields))[0];

    let change = direction.diffusivity.unwrap();
    let [ahead, behind] = [1e-4, -1e-4].map(|step| {
        let moved = fields.diffusivity.clone().unwrap() + change.clone() * step;
        scalar(squared_norm_at_the_end(&transport, &fields.clone().with_diffusivity(moved)))
    });
    assert_close(autodiff, (ahead - behind) / 2e-4, 1e-5, "differences");
}

/// Only a uniform tensor leaves nothing to interpolate, which the two ways would do differently.
#[test]
fn autodiff_agrees_with_the_sensitivities() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let tensor = [1.4, 0.7, 1.0, 0.3, -0.2, 0.1].map(|entry| ops.interpolate(|_| entry));
    let fields = random_fields(&ops, 1).with_anisotropy(tensor);
    let direction = random_fields(&ops, 30);
    let autodiff = slopes(&fields, &direction, |fields| squared_norm_at_the_end(&transport, fields))[0];

    let change = direction.diffusivity.unwrap();
    let run =
        transport.simulate(&fields, random_field(&ops, 9, 0.0..2.0), &Schedule::uniform(5.0, 3).unwrap()).unwrap();
    let sensitivities = Sensitivities::new(&transport, &run, Derivation::Exact).unwrap();
    let tangent = sensitivities.tangent(&Fields::new().with_diffusivity(change)).unwrap();
    let load = numbers(transport.mass().apply(run.last()).unwrap());
    assert_close(autodiff, 2.0 * dot(&load, &tangent[3]), 1e-7, "sensitivities");
}

#[test]
fn supg_refuses_a_tensor() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap().with_stabilization(Stabilization::Supg);
    let error = transport.equation(&with_fibres(&ops, random_fields(&ops, 1))).unwrap_err();
    assert!(error.to_string().contains("tensor"), "{error}");
}
