//! The paper's methods and studies, through the command line.

use glymph::image::{Grid, Image, Scan};
use glymph::ndarray::Array4;
use glymph::study::{Brain, Model, StoredFields, Study, quietly, simulate};
use glymph::transport::Fields;
use glymph::{MeshSettings, Point};

use crate::common::*;
use crate::masks::mask;
use crate::program::{COARSE, SCAN, Sandbox};

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/models");

#[test]
fn every_study_of_a_phantom_runs_at_a_coarse_size() {
    for entry in std::fs::read_dir(MODELS).unwrap() {
        let sandbox = Sandbox::empty();
        let path = entry.unwrap().path();
        let study = Study::read(&path).unwrap();
        if study.phantom.is_none() {
            continue; // It names a real scan, and runs with the ignored tests.
        }
        std::fs::copy(&path, sandbox.path("study.toml")).unwrap();
        let mesh = if study.compare.as_ref().is_some_and(|compare| !compare.sizes.is_empty()) {
            "--cases hot-spot,smooth"
        } else {
            COARSE
        };
        let forward = if study.forward_mesh.is_some() { "--set forward_mesh.size=3" } else { "" };
        let command = if study.compare.is_some() { "compare" } else { "calibrate" };
        let small = "--set phantom.voxel_size=0.8 --set phantom.steps=6 --set fit.rank=0 --max-iterations 3";
        let summary = sandbox.json(&format!("{command} study.toml {mesh} {forward} {small} --out out"));
        assert!(
            summary["runs"].as_array().into_iter().flatten().all(|run| run["failure"].is_null()),
            "{}",
            path.display()
        );
        std::fs::remove_file(sandbox.path("out/report.html")).unwrap();
        sandbox.json("report out");
        assert!(sandbox.text("out/report.html").contains("<svg"));
    }
}

#[test]
fn a_flag_holds_in_every_variant_and_a_bad_variant_costs_only_itself() {
    let sandbox = Sandbox::with_scan();
    let variants =
        "compare.variants = [{ name = 'fine', model.substeps = 4 }, { name = 'lost', input.frames = ['absent.nii'] }]";
    sandbox.write(
        "study.toml",
        format!("input = {{ frames = ['scan/series.nii.gz'], mask = 'scan/mask.nii.gz' }}\n{variants}"),
    );
    let flags = "--task simulate --diffusivity 0.01 --set model.substeps=2 --out out";
    let words = ["model.substeps is used in the variant `fine` too", "absent.nii"];
    sandbox.fails(&format!("compare study.toml {COARSE} {flags}"), 2, &words);
    let saved: serde_json::Value = serde_json::from_slice(&sandbox.read("out/summary.json")).unwrap();
    assert_eq!(saved["runs"][0]["summary"]["settings"]["model"]["substeps"], 2);
    assert!(saved["runs"][1]["summary"].is_null());
}

#[test]
fn over_a_long_run_each_form_keeps_what_theory_says() {
    let sandbox = Sandbox::with_scan();
    // This velocity converges on the plane x = 0, where the conservative form piles tracer up.
    let grid = *Image::read(sandbox.path("scan/mask.nii.gz")).unwrap().grid();
    let [nx, ny, nz] = grid.shape();
    let values = Array4::from_shape_fn([nx, ny, nz, 3], |(i, j, k, axis)| {
        -0.05 * f64::from(axis == 0) * grid.world([i, j, k])[0].tanh()
    });
    Image::new(grid, values).unwrap().write_vector(sandbox.path("u.nii")).unwrap();
    let flags = "--task simulate --velocity u.nii --diffusivity 0.05 --clearance none --duration 3000 --mesh-size 1.5 --boundary-levels 0";
    for run in sandbox.json(&format!("compare {SCAN} {flags}"))["runs"].as_array().unwrap() {
        let form = run["name"].as_str().unwrap();
        let frames = run["summary"]["frames"].as_array().unwrap();
        let growth = |key: &str| frames.last().unwrap()[key].as_f64().unwrap() / frames[0][key].as_f64().unwrap();
        assert_eq!((growth("mass") - 1.0).abs() < 1e-8, form != "advective", "{form}");
        // Without clearance, a form that keeps constants ends at one.
        let [least, greatest] = ["minimum", "maximum"].map(|key| frames.last().unwrap()[key].as_f64().unwrap());
        assert_eq!(greatest - least < 0.05 * greatest, form != "conservative", "{form}: {least} to {greatest}");
    }
}

#[test]
fn the_gradient_check_passes_and_exposes_the_appendix() {
    let checks =
        Sandbox::with_scan().json(&format!("check-gradient {SCAN} {COARSE} --form hughes-wells --velocity 0.01,0,0"));
    for check in checks["fields"].as_array().unwrap() {
        assert_eq!(check["passed"], true);
        assert_close(check["taylor_order"].as_f64().unwrap(), 2.0, 0.05, "Taylor order");
        assert_eq!(check["printed_tangent_error"].as_f64().unwrap() > 0.1, check["field"] == "velocity");
    }
}

#[test]
fn the_gradient_check_sees_past_the_noise_of_solves_on_a_coarse_mesh() {
    let checks = Sandbox::empty().json("check-gradient --mesh-size 3 --boundary-levels 0");
    let passed: Vec<_> = checks["fields"].as_array().unwrap().iter().map(|check| check["passed"].as_bool()).collect();
    assert_eq!(passed, [Some(true); 3]);
}

#[test]
fn the_correction_removes_a_gradient_and_keeps_a_rotation() {
    let sandbox = Sandbox::empty();
    let ball = mask([24; 3], [0.25; 3], |p| dot(&p, &p) < 7.0);
    let lists = |field: fn(Point) -> Point| {
        [0, 1, 2].map(|axis| ball.centres().into_iter().map(|p| field(p)[axis]).collect::<Vec<_>>())
    };
    ball.scatter(&[vec![1.0; ball.count()]]).unwrap().write(sandbox.path("mask.nii")).unwrap();
    let correct = |field: fn(Point) -> Point| {
        ball.scatter(&lists(field)).unwrap().write_vector(sandbox.path("u.nii")).unwrap();
        let summary = sandbox
            .json("correct --velocity u.nii --mask mask.nii --mesh-size 1 --boundary-levels 0 --out out --overwrite");
        (ball.gather(&Image::read(sandbox.path("out/velocity.nii.gz")).unwrap()).unwrap().concat(), summary)
    };
    let rotation: fn(Point) -> Point = |[x, y, _]| [-y, x, 0.0];
    let (turning, _) = correct(rotation);
    let (found, summary) = correct(|[x, y, z]| [x - y + 1.0, x + 2.0 * y, 0.5 * z]);
    assert!(distance(&found, &turning) < 0.01);
    // A ball of voxels is slightly terraced, so a rotation is not quite tangent to it.
    assert!(distance(&turning, &lists(rotation).concat()) < 0.03);
    assert_close(summary["before"]["pointwise"].as_f64().unwrap(), 3.5 / ball.volume().sqrt(), 0.02, "‖∇·u‖/V");
    assert!(summary["after"]["weak"].as_f64().unwrap() < 1e-8 * summary["before"]["weak"].as_f64().unwrap());
}

#[test]
fn finite_differences_find_a_drift() {
    // The conservative form is given ū itself, and carries the centre of mass at that velocity.
    let ball = mask([30; 3], [0.25; 3], |p| dot(&p, &p) < 13.0);
    let cloud = |time: f64| {
        ball.centres().into_iter().map(|[x, y, z]| (-(x + 0.6 - 0.04 * time).powi(2) - y * y - z * z).exp()).collect()
    };
    let times = vec![0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0];
    let scan = Scan::from_lists(ball.clone(), times.iter().map(|&time| cloud(time)).collect(), times).unwrap();
    let study = "input.window = '1:7'\nmesh.elements = 1500\nmodel = { velocity = 'finite-differences', diffusivity = 'none', clearance = 'none', form = 'advective', substeps = 4 }";
    let last = simulate(&study.parse().unwrap(), &scan.into(), &mut quietly).unwrap().summary.frames.pop().unwrap();
    assert!(last.errors.relative_error.unwrap() < 0.02 * last.unchanged.relative_error.unwrap(), "{last:?}");
}

#[test]
fn an_adc_map_on_its_own_grid_and_a_sealed_side_give_their_fields() {
    let sandbox = Sandbox::with_scan();
    let grid = Grid::regular([30, 40, 12], [0.5, 0.5, 1.0]).unwrap();
    let adc = Array4::from_shape_fn([30, 40, 12, 1], |(i, j, k, _)| 0.7 + 0.02 * grid.world([i, j, k])[1]);
    Image::new(grid, adc).unwrap().write(sandbox.path("adc.nii")).unwrap();
    sandbox.fails(&format!("simulate {SCAN} --adc adc.nii"), 2, &["adc.nii", "--adc-unit um2/ms"]);
    sandbox.json(&format!(
        "simulate {SCAN} --mesh-size 1.2 --adc adc.nii --adc-unit um2/ms --sealed dorsal --clearance 0.004 --out a"
    ));
    let inside = StoredFields::read(sandbox.path("a")).unwrap().mask().clone();
    let list = |name: &str| inside.gather(&Image::read(sandbox.path(name)).unwrap()).unwrap().remove(0);
    let expected: Vec<f64> = inside.centres().iter().map(|p| 0.3 * 60e-3 * (0.7 + 0.02 * p[1])).collect();
    assert!(distance(&list("a/diffusivity.nii.gz"), &expected) < 0.002);
    for ((centre, clearance), outermost) in
        inside.centres().into_iter().zip(list("a/clearance.nii.gz")).zip(inside.outermost())
    {
        let expected = if outermost && centre[2] < 0.0 { 0.004 } else { 0.0 };
        assert!(centre[2].abs() < 1.8 || (clearance - expected).abs() < 1e-5, "{centre:?}: {clearance}");
    }
    // Fixed fields come through a calibration as they were given.
    let given = "--diffusivity a/diffusivity.nii.gz --clearance none --fixed diffusivity --plain --max-iterations 3";
    sandbox.json(&format!("calibrate {SCAN} {COARSE} {given} --out b"));
    assert!(
        distance(&list("b/diffusivity.nii.gz"), &expected) < 0.002
            && list("b/clearance.nii.gz").iter().all(|&value| value == 0.0)
    );
}

#[test]
fn fields_move_to_another_mesh() {
    let ball = mask([20; 3], [0.3; 3], |p| dot(&p, &p) < 7.0);
    let [coarse, fine] = [1.3, 0.7].map(|size| Brain::new(&ball, &MeshSettings::new(size), &Model::default()).unwrap());
    let fields = |brain: &Brain| {
        let ops = brain.ops();
        let quadratic = |[x, y, z]: Point| 3.0 + 0.2 * x * y - 0.1 * z;
        let velocity = vector_field(ops, |[x, y, z]| [y * z, x * x, 1.0 + z]);
        Fields::new()
            .with_diffusivity(ops.interpolate(quadratic))
            .with_velocity(velocity)
            .with_clearance(ops.interpolate(quadratic))
    };
    let moved = StoredFields::new(&coarse, &fields(&coarse)).unwrap().transfer(&fine).unwrap();
    let errors = fine.maps(&moved).unwrap().errors(&fine.maps(&fields(&fine)).unwrap());
    assert!(
        [errors.diffusivity, errors.velocity, errors.clearance].iter().all(|error| error.unwrap() < 0.005),
        "{errors:?}"
    );
}

#[test]
fn a_sensitivity_matrix_that_cannot_fit_is_refused_with_its_size() {
    let flags = "--optimizer gauss-newton-full --misfit all --fit-steps 7 --mesh-size 0.25 --boundary-levels 0 --set prior.enabled=false";
    Sandbox::with_scan().fails(&format!("calibrate {SCAN} {flags}"), 2, &["GB", "--optimizer gauss-newton"]);
}
