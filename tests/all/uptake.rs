//! The term −rc.

use glymph::inverse::{Derivation, Sensitivities};
use glymph::ops::Discretization;
use glymph::study::StoredFields;
use glymph::transport::{Fields, Form, Schedule, Stabilization, Transport};
use glymph::{MeshSettings, Region, Space};

use crate::common::*;
use crate::program::{COARSE, SCAN, Sandbox};
use crate::robin::{BIOT, series};

#[test]
fn a_ball_with_uptake_follows_the_closed_form() {
    let ball = Region::from_level_set([-1.13; 3], [1.1; 3], |[x, y, z]| x * x + y * y + z * z - 1.0).unwrap();
    let ops = Discretization::new(&Space::new(&ball, &MeshSettings::new(0.25)).unwrap());
    let transport = Transport::new(&ops).unwrap();
    let rate = 3.0;
    let mut fields = Fields::new().with_diffusivity(ops.interpolate(|_| 1.0)).with_clearance(ops.interpolate(|_| BIOT));
    fields.uptake = Some(ops.interpolate(|_| rate));
    let run = transport.simulate(&fields, ops.interpolate(|_| 1.0), &Schedule::uniform(0.02, 10).unwrap()).unwrap();

    // Uptake adds r to the rate of every mode. Without it, the ball would hold 1.7 times as much.
    let expected = series(|square| (1.0 + 0.02 * (square + rate)).powi(-10));
    let error = transport.relative_error(run.last(), ops.interpolate(expected)).unwrap().sqrt();
    assert!(error < 0.005, "{error}");
}

#[test]
fn what_is_taken_up_closes_the_balance() {
    let ops = Discretization::new(&ellipsoid());
    let transport = Transport::new(&ops).unwrap();
    let mut fields = random_fields(&ops, 1);
    fields.uptake = Some(ops.interpolate(|_| 0.01));
    let run =
        transport.simulate(&fields, random_field(&ops, 9, 1.0..2.0), &Schedule::uniform(5.0, 3).unwrap()).unwrap();
    for balance in &transport.balance(&fields, &run).unwrap()[1..] {
        assert_close(balance.taken_up, 5.0 * 0.01 * balance.mass, 1e-10, "r Δt M");
        assert!(balance.delta_m.abs() < 1e-9 * balance.mass, "{}", balance.delta_m);
    }
}

#[test]
fn the_hand_derived_sensitivity_to_uptake_is_autodiffs() {
    let ops = Discretization::new(&ellipsoid());
    for stabilization in [Stabilization::None, Stabilization::Lagged] {
        let transport = Transport::new(&ops).unwrap().with_form(Form::HughesWells).with_stabilization(stabilization);
        let rate = random_field(&ops, 7, 0.001..0.02).require_grad();
        let mut fields = random_fields(&ops, 1);
        fields.uptake = Some(rate.clone());
        let run =
            transport.simulate(&fields, random_field(&ops, 9, 1.0..2.0), &Schedule::uniform(5.0, 3).unwrap()).unwrap();
        let mut direction = Fields::new();
        direction.uptake = Some(random_field(&ops, 8, 0.0..1.0));
        let tangent = Sensitivities::new(&transport, &run, Derivation::Exact).unwrap().tangent(&direction).unwrap();
        let by_hand = scalar(transport.integral(ops.tensor(&tangent[3][..])).unwrap());

        let gradient = rate.grad(&transport.integral(run.last()).unwrap().backward()).unwrap();
        assert_close(
            dot(&numbers(gradient), &numbers(direction.uptake.unwrap())),
            by_hand,
            1e-9,
            "the slope of the mass",
        );
    }
}

#[test]
fn uptake_is_fitted_and_reaches_every_output() {
    let sandbox = Sandbox::with_scan();
    sandbox.json(&format!("simulate {SCAN} {COARSE} --window 1:8 --uptake 0.004 --velocity none --out made"));
    // These frames are the splines' values at points, which a projection takes back exactly.
    let scan = "--frames made/predicted.nii.gz --mask scan/mask.nii.gz --window 1:8";
    // On so coarse a mesh, uptake near the surface and clearance can stand in for each other.
    for optimizer in ["lbfgs", "gauss-newton"] {
        let flags = format!("{scan} {COARSE} --uptake 0.001 --velocity none --fixed clearance --optimizer {optimizer}");
        let flags = format!("{flags} --misfit centred");
        let summary = sandbox.json(&format!("calibrate {flags} --out {optimizer}"));
        let mean = &summary["regions"][0]["uptake"];
        assert_close(mean["mean"].as_f64().unwrap(), 0.004, 0.05, optimizer);
        assert!(mean["low"].as_f64().unwrap() < 0.004 && 0.004 < mean["high"].as_f64().unwrap(), "{mean}");
    }
    assert!(sandbox.path("lbfgs/uptake.nii.gz").exists() && sandbox.path("lbfgs/uptake_deviation.nii.gz").exists());
    assert!(
        sandbox.text("lbfgs/report.html").contains("Uptake") && sandbox.text("lbfgs/regions.csv").contains("uptake")
    );

    StoredFields::read(sandbox.path("lbfgs")).unwrap();
    let again = sandbox.json(&format!("simulate {scan} --fields lbfgs --out again"));
    assert_close(again["uptake"]["median"].as_f64().unwrap(), 0.004, 0.05, "the stored uptake");
    let checks = sandbox.json(&format!("check-gradient {scan} {COARSE} --uptake 0.001"));
    assert!(checks.to_string().contains("uptake"));
}

#[test]
fn without_uptake_nothing_shows_it() {
    let sandbox = Sandbox::with_scan();
    sandbox.json(&format!("simulate {SCAN} {COARSE} --window 1:8 --out made"));
    assert!(!sandbox.path("made/uptake.nii.gz").exists() && !sandbox.text("made/report.html").contains("Uptake"));
    sandbox.fails(&format!("simulate {SCAN} --uptake=-1"), 2, &["uptake", "at least 0"]);
}
