//! Studies on the scan's own voxels, as a user runs them. The phantom is solved on splines, and so on another grid.

use glymph::image::{Grid, Image, Mask, Scan};
use glymph::ndarray::Array3;
use glymph::optimize::Objective;
use glymph::study::{Brain, Calibration, Data, DiscretizationChoice, Model, StoredFields, Study, quietly, simulate};
use serde_json::Value;

use crate::bath::in_bath;
use crate::common::*;
use crate::program::{SCAN, Sandbox};

fn discretization(summary: &Value) -> &str {
    summary["settings"]["model"]["discretization"].as_str().unwrap()
}

fn values(sandbox: &Sandbox, name: &str) -> Vec<f64> {
    Image::read(sandbox.path(&format!("{name}.nii.gz"))).unwrap().values().iter().copied().collect()
}

#[test]
fn an_open_surface_is_fitted_on_voxels_and_its_study_and_fields_repeat_the_run() {
    let sandbox = in_bath();
    let summary = sandbox.json(&format!("calibrate {SCAN} --set fit.rank=40 --out fit"));
    assert_eq!(discretization(&summary), "voxels");
    assert!(summary["settings"]["mesh"]["size"].is_null() && summary["choices"]["mesh"].is_null());
    assert!(summary["flow"]["unexplained"].is_object() && summary["agreement"].is_object());
    let brain = &summary["regions"][0]["diffusivity"];
    assert!(brain["low"].as_f64() < brain["mean"].as_f64() && brain["mean"].as_f64() < brain["high"].as_f64());
    for frame in &summary["frames"].as_array().unwrap()[2..] {
        let number = |key: &str| frame[key].as_f64().unwrap();
        assert!(number("delta_m").abs() < 1e-11 * number("mass") && number("influx") > 0.0, "{frame}");
    }
    assert!(sandbox.text("fit/fields.glymph").starts_with("glymph-fields 4 "));

    sandbox.json("calibrate fit/study.toml --threads 1 --out again");
    assert_eq!(sandbox.read("again/fields.glymph"), sandbox.read("fit/fields.glymph"));
    assert_eq!(discretization(&sandbox.json(&format!("simulate {SCAN} --fields fit --out forward"))), "voxels");
    for name in ["predicted", "diffusivity", "velocity", "through_flow"] {
        assert_eq!(values(&sandbox, &format!("forward/{name}")), values(&sandbox, &format!("fit/{name}")), "{name}");
    }
    sandbox.json("report fit");
}

#[test]
fn what_only_splines_have_chooses_them_or_is_named() {
    let sandbox = in_bath();
    let chosen = |flags: &str| sandbox.json(&format!("simulate {SCAN} {flags} --out out --overwrite"));
    for flags in ["--mesh-size 3", "--set mesh.elements=100", "--surface closed --window 6:8", "--form advective"] {
        assert_eq!(discretization(&chosen(flags)), "splines", "{flags}");
    }
    assert_eq!(discretization(&chosen("--surface closed --window 6:8 --discretization voxels")), "voxels");
    for (flag, value) in [("--mesh-size", "3"), ("--form", "advective"), ("--stabilization", "supg")] {
        sandbox.fails(&format!("simulate {SCAN} --discretization voxels {flag} {value}"), 2, &["only splines", flag]);
    }
    let full = format!("calibrate {SCAN} --discretization voxels --optimizer gauss-newton-full");
    sandbox.fails(&full, 2, &["only splines", "gauss-newton-full"]);

    // A flag overrides the choice that a run wrote out, either way; and stored fields bring along their own.
    sandbox.json(&format!("simulate {SCAN} --out voxels"));
    assert_eq!(discretization(&sandbox.json("simulate voxels/study.toml --mesh-size 3 --out splines")), "splines");
    assert_eq!(
        discretization(&sandbox.json("simulate splines/study.toml --discretization voxels --out back")),
        "voxels"
    );
    assert_eq!(discretization(&chosen("--fields splines")), "splines");
    assert!(sandbox.text("splines/fields.glymph").starts_with("glymph-fields 4 "));
}

#[test]
fn gradients_are_checked_and_both_optimizers_find_one_minimum() {
    let sandbox = in_bath();
    for flags in ["--uptake 0.001", "--surface closed --window 6:9 --discretization voxels"] {
        for check in sandbox.json(&format!("check-gradient {SCAN} {flags}"))["fields"].as_array().unwrap() {
            assert!(check["passed"] == true && check["hand_derived"].is_null(), "{check}");
        }
    }
    let standings = sandbox.json(&format!("compare {SCAN} --optimizers lbfgs,gauss-newton --set fit.plateau=1e-4"));
    let [first, second] = [0, 1].map(|run| {
        let summary = &standings["runs"][run]["summary"];
        assert_eq!(discretization(summary), "voxels");
        summary["fit"]["history"].as_array().unwrap().last().unwrap()["objective"].as_f64().unwrap()
    });
    assert_close(first, second, 0.005, "the two minima");
}

#[test]
fn a_problem_has_an_exact_gradient_within_any_memory() {
    let study = |budget: usize| -> Study {
        let phantom = "phantom = { case = 'bath', voxel_size = 0.6, steps = 5, interval = 10, mesh_size = 1.5 }";
        let model = format!("model = {{ discretization = 'voxels', substeps = 12, memory_budget = {budget} }}");
        format!("{phantom}\n{model}\nfit.plain = true").parse().unwrap()
    };
    let data = study(0).load().unwrap();
    let [mut ample, mut tight] = [1000, 0].map(|budget| Calibration::new(&study(budget), &data, &mut quietly).unwrap());
    let [x, direction] = [1, 2].map(|seed| random(ample.start().len(), seed, -0.3..0.3));
    let (_, gradient) = ample.problem_mut().value_and_gradient(&x).unwrap();
    assert_eq!(tight.problem_mut().value_and_gradient(&x).unwrap().1, gradient);
    let mut value_at = |step: f64| {
        ample.problem_mut().value(&x.iter().zip(&direction).map(|(x, v)| x + step * v).collect::<Vec<_>>()).unwrap()
    };
    assert_close((value_at(1e-4) - value_at(-1e-4)) / 2e-4, dot(&gradient, &direction), 1e-6, "the slope");
}

#[test]
fn a_calibration_chooses_voxels_as_the_command_line_does() {
    let sandbox = in_bath();
    let mut study: Study = "fit = { plain = true, steps = 3 }".parse().unwrap();
    study.input.frames = vec![sandbox.path("scan/series.nii.gz")];
    study.input.mask = Some(sandbox.path("scan/mask.nii.gz"));
    let data = study.load().unwrap();
    let calibration = Calibration::new(&study, &data, &mut quietly).unwrap();
    let start = calibration.start().to_vec();
    assert_close(calibration.maps(&start).unwrap().diffusivity[0], 0.005, 1e-9, "the guess");
    let settings = calibration.conclude(&start, &mut quietly).unwrap().summary.settings;
    assert_eq!(settings.model.discretization.name(), "voxels");
}

#[test]
fn compare_sets_the_two_side_by_side() {
    let sandbox = in_bath();
    let flags = "--task simulate --discretizations splines,voxels --mesh-size 1.5 --boundary-levels 0";
    let standings = sandbox.json(&format!("compare {SCAN} {flags}"));
    let runs = standings["runs"].as_array().unwrap();
    assert_eq!(Vec::from_iter(runs.iter().map(|run| discretization(&run["summary"]))), ["splines", "voxels"]);
    assert!(runs[1]["distance_from_first"]["diffusivity"].as_f64().unwrap() < 1e-9);
}

/// An ellipsoid in voxels that are no cubes, with a cloud of tracer and fields that vary, in a steady bath.
#[test]
fn fine_voxels_and_fine_splines_agree_and_take_each_others_fields() {
    let grid = Grid::regular([46, 44, 26], [0.1, 0.08, 0.12]).unwrap();
    let is_inside = |(i, j, k)| {
        let [x, y, z] = grid.world([i, j, k]);
        (x / 2.0).powi(2) + (y / 1.5).powi(2) + (z / 1.2).powi(2) < 1.0
    };
    let mask = Mask::new(grid, Array3::from_shape_fn(grid.shape(), is_inside).view()).unwrap();
    let list = |function: fn([f64; 3]) -> f64| Vec::from_iter(mask.centres().into_iter().map(function));
    let sandbox = Sandbox::empty();
    let write = |name: &str, lists: &[Vec<f64>]| mask.scatter(lists).unwrap().write(sandbox.path(name)).unwrap();
    write("d.nii", &[list(|[x, ..]| 0.02 * (0.4 * x).exp())]);
    write("g.nii", &[list(|[x, y, _]| 0.005 * (x + y))]);
    let swirl = [list(|[_, y, _]| -0.03 * y), list(|[x, ..]| 0.02 * x), list(|[x, ..]| 0.01 * x * x)];
    mask.scatter(&swirl).unwrap().write_vector(sandbox.path("u.nii")).unwrap();
    let cloud = list(|[x, y, z]| 3.0 * (-(x - 0.6).powi(2) - y * y - z * z).exp());
    let data: Data = Scan::from_lists(mask.clone(), vec![cloud; 2], vec![0.0, 20.0]).unwrap().into();
    let run = |settings: &str| {
        let model = "surroundings = 2, partition = 0.5, clearance = 0.02, uptake = 0.005, substeps = 8";
        sandbox.write("study.toml", format!("input.window = '1:2'\n{}", settings.replace("MODEL", model)));
        simulate(&Study::read(sandbox.path("study.toml")).unwrap(), &data, &mut quietly).unwrap()
    };
    let model = "model = { MODEL, diffusivity = 'd.nii', velocity = 'u.nii', through_flow = 'g.nii' }";
    let mesh = "mesh = { size = 0.3, boundary_levels = 0 }";
    let voxels = run(model);
    let splines = run(&format!("{model}\n{mesh}"));
    assert_eq!(voxels.summary.settings.model.discretization, DiscretizationChoice::Voxels);
    let last = |outcome: &glymph::study::Outcome| mask.gather(&outcome.predicted().unwrap()).unwrap().remove(1);
    assert!(distance(&last(&voxels), &last(&splines)) < 0.01, "{}", distance(&last(&voxels), &last(&splines)));
    assert!(voxels.maps.errors(&splines.maps).velocity.unwrap() < 0.1, "{:?}", voxels.maps.errors(&splines.maps));
    let [found, expected] = [&voxels, &splines].map(|outcome| &outcome.summary.frames[1]);
    assert_close(found.influx, expected.influx, 0.02, "influx");
    assert_close(found.efflux, expected.efflux, 0.02, "efflux");
    assert_close(found.taken_up, expected.taken_up, 0.01, "uptake");
    assert_close(found.k_eff.unwrap(), expected.k_eff.unwrap(), 0.02, "k_eff");

    voxels.fields.write(sandbox.path("voxels.glymph")).unwrap();
    splines.fields.write(sandbox.path("splines.glymph")).unwrap();
    let on_splines = run(&format!("model = {{ MODEL, fields = 'voxels.glymph' }}\n{mesh}"));
    let on_voxels = run("model = { MODEL, fields = 'splines.glymph', discretization = 'voxels' }");
    assert!(distance(&last(&on_splines), &last(&splines)) < 0.01 && distance(&last(&on_voxels), &last(&voxels)) < 0.01);

    // A program that knows only splines gets those.
    let stored = StoredFields::read(sandbox.path("voxels.glymph")).unwrap();
    let brain = Brain::new(stored.mask(), &stored.mesh(), &Model::default()).unwrap();
    assert!(brain.maps(&stored.transfer(&brain).unwrap()).unwrap().errors(&voxels.maps).diffusivity.unwrap() < 0.01);
}

#[test]
fn a_fit_by_region_reports_the_fields_that_it_used() {
    let sandbox = in_bath();
    let mask = Image::read(sandbox.path("scan/mask.nii.gz")).unwrap();
    let mut labels = mask.values().to_owned();
    labels.indexed_iter_mut().for_each(|((i, j, ..), label)| *label *= (1 + (i / 3 + j / 5) % 3) as f64);
    Image::new(*mask.grid(), labels).unwrap().write(sandbox.path("labels.nii.gz")).unwrap();
    for (name, flags) in [("voxels", ""), ("splines", "--mesh-size 2 --boundary-levels 0")] {
        let fit =
            sandbox.json(&format!("calibrate {SCAN} --labels labels.nii.gz --by-region --plain {flags} --out {name}"));
        let run = sandbox.json(&format!("simulate {name}/study.toml --fields {name} --out {name}-again"));
        for key in ["diffusivity", "clearance"] {
            let means = |summary: &Value| -> Vec<f64> {
                summary["regions"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|region| region[key]["mean"].as_f64().unwrap())
                    .collect()
            };
            assert!(distance(&means(&fit), &means(&run)) < 1e-9, "{name}: {key}");
        }
    }
    let mut diffusivities = values(&sandbox, "voxels/diffusivity");
    diffusivities.sort_by(f64::total_cmp);
    diffusivities.dedup();
    assert_eq!(diffusivities.len(), 1 + 3);
}
