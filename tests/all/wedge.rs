//! The independent Nutils solution of `tests/reference`: a box cut by a plane, with quadratic fields.

use glymph::burn::tensor::Tensor;
use glymph::inverse::{Derivation, Sensitivities};
use glymph::ops::{Derivative, Discretization, Interpolation, WeakForm};
use glymph::transport::{Fields, Form, Schedule, Stabilization, Transport};
use glymph::{MeshSettings, Region, Space};
use serde_json::Value;

use crate::common::*;

const PROBES: [[f64; 3]; 3] = [[0.7, 0.6, 0.4], [2.3, 1.4, 1.2], [3.6, 0.3, 2.1]];

fn wedge(boundary_levels: u8) -> Discretization {
    let region = Region::below_plane([0.0; 3], [4.0, 3.0, 3.0], [0.31, 0.53, 0.79], 3.1).unwrap();
    let settings = MeshSettings::new(1.0).with_boundary_levels(boundary_levels).with_quadrature(1, 6);
    Discretization::with_interpolation(&Space::new(&region, &settings).unwrap(), Interpolation::Quartic)
}

fn fields(ops: &Discretization) -> Fields {
    let velocity =
        |[x, y, z]: [f64; 3]| [6.0 + 2.0 * x * y - z * z, -4.0 + 3.0 * x - 2.0 * y * z, 2.0 * y - 0.5 * x * x];
    Fields::new()
        .with_diffusivity(ops.interpolate(|[x, y, z]| 0.004 + 0.001 * x + 0.0005 * y * z))
        .with_velocity(vector_field(ops, |point| velocity(point).map(|u| 0.001 * u)))
        .with_clearance(ops.interpolate(|[x, _, z]| 0.002 + 0.001 * (3.0 - z) + 0.0002 * x * x))
}

fn directions(ops: &Discretization) -> Fields {
    Fields::new()
        .with_diffusivity(ops.interpolate(|[x, y, _]| 0.001 * (1.0 + x * y)))
        .with_velocity(vector_field(ops, |[x, y, z]| [y * z, x * x - z, 1.0 + x * y].map(|u| 0.01 * u)))
        .with_clearance(ops.interpolate(|[_, y, _]| 0.001 * (1.0 + y * y)))
}

fn initial(ops: &Discretization) -> Tensor<1> {
    ops.interpolate(|[x, y, z]| 1.0 + 0.5 * x - 0.1 * x * x + 0.2 * y * z)
}

fn target(ops: &Discretization) -> Tensor<1> {
    ops.interpolate(|[x, y, z]| 1.2 + 0.1 * x * z - 0.05 * y * y)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn check_space(name: &str, boundary_levels: u8) {
    let [mut reference, converged] =
        [include_str!("../reference/wedge.json"), include_str!("../reference/wedge_converged.json")]
            .map(|text| serde_json::from_str::<Value>(text).unwrap()[name].take());
    if boundary_levels > 0 {
        // Nutils' rule of degree 8 is not enough for SUPG on this space's slivers. With a rule of
        // degree 13, its own slopes along u move by 0.8% and 1.5% in these two cases.
        for case in [3, 5] {
            reference["cases"][case]["misfit_slope"]["u"] = converged["cases"][case]["misfit_slope"]["u"].clone();
        }
    }
    let ops = wedge(boundary_levels);
    assert_eq!(ops.space().size() as u64, reference["basis_functions"].as_u64().unwrap());

    let transport = Transport::new(&ops).unwrap();
    let one = ops.interpolate(|_| 1.0);
    let total = |form: WeakForm| scalar(ops.assemble(form).unwrap().apply(one.clone()).unwrap().sum());
    assert_close(total(WeakForm::mass(ops.constant(1.0))), number(&reference["volume"]), 1e-12, "volume");
    assert_close(total(WeakForm::boundary(ops.constant(1.0))), number(&reference["area"]), 1e-12, "area");

    let potential = transport.potential(&fields(&ops).velocity.unwrap()).unwrap();
    let squares =
        Derivative::GRADIENT.map(|d| total(WeakForm::mass(ops.evaluate(potential.clone(), d).unwrap().square())));
    assert_close(squares.iter().sum::<f64>().sqrt(), number(&reference["correction_l2_norm"]), 1e-5, "correction");

    let paper = transport.clone().with_form(Form::HughesWells);
    let run = paper.simulate(&fields(&ops), initial(&ops), &Schedule::uniform(5.0, 5).unwrap()).unwrap();
    let along_u = Fields::new().with_velocity(directions(&ops).velocity.unwrap());
    let printed = Sensitivities::new(&paper, &run, Derivation::Printed).unwrap().tangent(&along_u).unwrap();
    let slope = dot(&numbers(paper.mass().apply(run.last() - target(&ops)).unwrap()), &printed[5]);
    assert_close(slope, number(&reference["appendix_velocity_slope"]), 1e-5, "the appendix's slope");

    for case in [&reference, &converged].into_iter().flat_map(|values| values["cases"].as_array().unwrap()) {
        check_case(&transport, case);
    }
}

fn check_case(transport: &Transport, case: &Value) {
    let form: Form = case["form"].as_str().unwrap().parse().unwrap();
    let (stabilization, tolerance) =
        if case["supg"] == true { (Stabilization::Supg, 2e-3) } else { (Stabilization::None, 1e-5) };
    let check = |found: f64, expected: &Value, what: &str| {
        assert_close(found, number(expected), tolerance, &format!("{form}, {stabilization}: {what}"))
    };
    let transport = transport.clone().with_form(form).with_stabilization(stabilization).with_uncut_sigma();
    let ops = transport.ops();
    let initial = initial(ops);
    let target = target(ops);
    let simulate =
        |fields: &Fields| transport.simulate(fields, initial.clone(), &Schedule::uniform(5.0, 5).unwrap()).unwrap();
    let misfit = |fields: &Fields| transport.norm_squared(simulate(fields).last() - target.clone()).unwrap() * 0.5;

    let run = simulate(&fields(ops));
    let fields = fields(ops);
    let balance = transport.balance(&fields, &run).unwrap();
    for (step, frame) in balance.iter().enumerate() {
        check(frame.mass, &case["mass"][step], "mass");
        match (step, form) {
            (0, _) => {}
            (_, Form::Advective) => check(frame.delta_m, &case["delta_m"][step - 1], "ΔM"),
            _ => assert!(frame.delta_m.abs() < 1e-10 * frame.mass, "{form}: ΔM is {}", frame.delta_m),
        }
    }
    check(balance[5].k_eff, &case["k_eff_final"], "k_eff");
    let probes = ops.space().sampler(&PROBES).unwrap().values(&numbers(run.last())).unwrap();
    (0..3).for_each(|k| check(probes[k], &case["probes_final"][k], "probe"));
    check(scalar(misfit(&fields)), &case["misfit"], "misfit");

    let slopes = slopes(&fields, &directions(ops), misfit);
    check(slopes[0], &case["misfit_slope"]["D"], "slope along D");
    check(slopes[1..4].iter().sum(), &case["misfit_slope"]["u"], "slope along u");
    check(slopes[4], &case["misfit_slope"]["gamma"], "slope along γ");
}

#[test]
fn the_uniform_space_matches_nutils() {
    check_space("uniform", 0);
}

#[test]
fn the_boundary_refined_space_matches_nutils() {
    check_space("boundary_refined", 1);
}
