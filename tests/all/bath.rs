//! Whole experiments in a bath. The phantom is glymph's own, so these test the machinery: `benches/bath.py` tests the model.

use glymph::image::{Image, Mask, Scan};
use glymph::ndarray::{Array3, Array4, Axis, s};
use glymph::study::{Data, Fluid, Outcome, Study, Surface, Verdict, calibrate, quietly, simulate};

use crate::common::*;
use crate::program::Sandbox;

const SCAN: &str = "--frames scan/series.nii.gz --mask scan/mask.nii.gz --mesh-size 2 --boundary-levels 0";

/// With twelve frames in `scan`.
pub fn in_bath() -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox.json(
        "phantom --case bath --out scan --voxel-size 0.5 --interval 8 --set phantom.steps=11 --set phantom.mesh_size=1",
    );
    sandbox
}

/// The phantom's images, to be changed.
struct Images {
    series: Image,
    mask: Mask,
}

impl Images {
    fn new() -> Self {
        let sandbox = in_bath();
        let mask = Mask::from_image(&Image::read(sandbox.path("scan/mask.nii.gz")).unwrap()).unwrap();
        Self { series: Image::read(sandbox.path("scan/series.nii.gz")).unwrap(), mask }
    }

    fn is_inside(&self) -> Array3<bool> {
        marks(&self.mask)
    }

    fn changed(&self, change: impl FnOnce(&mut Array4<f64>)) -> Data {
        let mut values = self.series.values().to_owned();
        change(&mut values);
        let series = Image::new(*self.series.grid(), values).unwrap().with_interval(8.0).unwrap();
        Scan::new(&series, self.mask.clone()).unwrap().into()
    }
}

fn marks(mask: &Mask) -> Array3<bool> {
    mask.scatter(&[vec![1.0; mask.count()]]).unwrap().values().index_axis(Axis(3), 0).mapv(|mark| mark > 0.0)
}

fn study(settings: &str) -> Study {
    format!("mesh = {{ size = 2, boundary_levels = 0 }}\n{settings}").parse().unwrap()
}

fn quick_fit(data: &Data) -> Outcome {
    calibrate(
        &study("input.window = '1:12'\nfit = { plain = true, steps = 7, max_iterations = 25 }"),
        data,
        &mut quietly,
    )
    .unwrap()
}

#[test]
fn by_default_the_surface_opens_and_the_whole_experiment_is_fitted() {
    let sandbox = in_bath();
    let summary = sandbox.json(&format!("calibrate {SCAN} --set fit.rank=30 --max-iterations 30 --out fit"));
    let settings = &summary["settings"];
    assert_eq!(
        [&settings["model"]["surface"], &settings["model"]["scheme"], &settings["fit"]["misfit"]],
        ["open", "sdirk2", "voxels"]
    );
    let frames = summary["frames"].as_array().unwrap();
    assert!(frames.len() == 12 && frames.iter().all(|frame| frame["fitted"] == true));
    for frame in &frames[2..] {
        let number = |key: &str| frame[key].as_f64().unwrap();
        assert!(number("delta_m").abs() < 1e-9 * number("mass") && number("influx") > 0.0, "{frame}");
    }
    assert!(
        summary["agreement"]["differences"]["diffusivity"].is_number() && summary["flow"]["unexplained"].is_object()
    );
    for name in ["tissue", "partition", "through_flow", "partition_deviation"] {
        assert!(sandbox.path(&format!("fit/{name}.nii.gz")).exists(), "{name}");
    }

    sandbox.json("calibrate fit/study.toml --out again");
    assert_eq!(sandbox.read("again/fields.glymph"), sandbox.read("fit/fields.glymph"));
    sandbox.json(&format!("simulate {SCAN} --fields fit --out forward"));
    let predicted = |folder: &str| -> Vec<f64> {
        Image::read(sandbox.path(&format!("{folder}/predicted.nii.gz"))).unwrap().values().iter().copied().collect()
    };
    assert!(distance(&predicted("forward"), &predicted("fit")) < 1e-6);
    sandbox.json("report fit");
}

#[test]
fn a_closed_surface_in_a_bath_warns_and_never_answers_flow() {
    let data = Images::new().changed(|_| ());
    let summary =
        calibrate(&study("model.surface = 'closed'\ninput.window = '5:12'\nfit.rank = 0"), &data, &mut quietly)
            .unwrap()
            .summary;
    assert_eq!(summary.flow.unwrap().verdict, Verdict::CannotTell);
    assert!(summary.warnings.join(" ").contains("--surface open"), "{:?}", summary.warnings);
}

#[test]
fn later_frames_supply_their_surroundings_and_nothing_else() {
    let images = Images::new();
    let is_inside = images.is_inside();
    let plain = quick_fit(&images.changed(|_| ()));
    let after_change = |in_tissue: bool| {
        quick_fit(&images.changed(|values| {
            let later = values
                .indexed_iter_mut()
                .filter(|((i, j, k, frame), _)| *frame > 8 && is_inside[[*i, *j, *k]] == in_tissue);
            later.for_each(|(_, value)| *value *= 3.0);
        }))
    };
    let other_tissue = after_change(true);
    assert_eq!(other_tissue.maps, plain.maps);
    assert_eq!(other_tissue.predicted().unwrap().values(), plain.predicted().unwrap().values());
    let other_bath = after_change(false);
    assert_eq!(other_bath.maps, plain.maps);
    assert_eq!(other_bath.summary.frames[8].mass, plain.summary.frames[8].mass);
    assert!(other_bath.summary.frames[11].mass > plain.summary.frames[11].mass);
}

#[test]
fn spikes_in_tissue_and_bath_do_not_steer_the_fit() {
    let images = Images::new();
    // On so coarse a mesh, γ is determined only if κ is known.
    let study = study("fit.plain = true\nmodel.fixed = 'partition'");
    let converged_fit = |data: &Data| calibrate(&study, data, &mut quietly).unwrap();
    let plain = converged_fit(&images.changed(|_| ()));
    let chance = random(images.series.values().len(), 1, 0.0..1.0);
    let spiked = converged_fit(&images.changed(|values| {
        values
            .iter_mut()
            .zip(chance)
            .filter(|(value, chance)| **value != 0.0 && *chance < 0.002)
            .for_each(|(value, _)| *value += 1e3);
    }));
    assert_eq!(spiked.mask().count(), plain.mask().count());
    let errors = spiked.maps.errors(&plain.maps);
    assert!(errors.diffusivity.unwrap() < 0.1 && errors.clearance.unwrap() < 0.1, "{errors:?}");
}

#[test]
fn a_ventricle_is_told_from_tissue_and_keeps_its_measured_values() {
    let images = Images::new();
    let [x, y, z] = images.mask.grid().shape().map(|count| count / 2);
    let ventricle = s![x - 2..x + 2, y - 2..y + 2, z - 2..z + 2];
    let curve = [0.0, 5.0, 60.0, 110.0, 110.0, 90.0, 60.0, 40.0, 25.0, 15.0, 8.0, 4.0];
    let data = images.changed(|values| {
        values.axis_iter_mut(Axis(3)).zip(curve).for_each(|(mut frame, value)| frame.slice_mut(ventricle).fill(value))
    });
    let outcome = simulate(&study("input.window = '1:12'"), &data, &mut quietly).unwrap();
    assert_eq!(outcome.mask().count(), images.mask.count() - 64);
    assert!(!marks(outcome.mask()).slice(ventricle).iter().any(|&is_tissue| is_tissue));
    assert_eq!(outcome.predicted().unwrap().values()[[x, y, z, 3]], 110.0);

    let mut without_fluid = study("input.window = '1:12'");
    without_fluid.model.fluid = Fluid::None;
    assert_eq!(simulate(&without_fluid, &data, &mut quietly).unwrap().mask().count(), images.mask.count());
}

#[test]
fn with_nothing_outside_the_mask_its_outermost_layer_is_the_fluid() {
    let images = Images::new();
    let is_inside = images.is_inside();
    let data = images.changed(|values| {
        values.indexed_iter_mut().for_each(|((i, j, k, _), value)| *value *= f64::from(is_inside[[i, j, k]]))
    });
    let outcome = simulate(&study("model.fluid = 'none'"), &data, &mut quietly).unwrap();
    assert_eq!(outcome.summary.settings.model.surface, Surface::Open);
    assert_eq!(outcome.mask().count(), images.mask.outermost().iter().filter(|&&is_outermost| !is_outermost).count());
}

#[test]
fn fluid_and_surroundings_can_be_given() {
    let sandbox = in_bath();
    let mask = Image::read(sandbox.path("scan/mask.nii.gz")).unwrap();
    let mut front = mask.values().to_owned();
    front.slice_mut(s![.., ..24, .., ..]).fill(0.0);
    let fluid_voxels = front.sum();
    Image::new(*mask.grid(), front).unwrap().write(sandbox.path("front.nii.gz")).unwrap();
    sandbox.json(&format!("simulate {SCAN} --fluid front.nii.gz --out given"));
    let count = |name: &str| Image::read(sandbox.path(&format!("given/{name}.nii.gz"))).unwrap().values().sum();
    assert_eq!([count("fluid"), count("tissue")], [fluid_voxels, mask.values().sum() - fluid_voxels]);

    // In a steady bath, the tissue comes to rest at κ times its concentration.
    let flags = "--surroundings 8 --partition 0.25 --diffusivity 1 --clearance 1 --duration 400";
    let last =
        sandbox.json(&format!("simulate {SCAN} {flags} --out steady"))["frames"].as_array_mut().unwrap().pop().unwrap();
    for key in ["minimum", "maximum"] {
        assert_close(last[key].as_f64().unwrap(), 2.0, 1e-6, key);
    }
    let [measured, given] =
        [("measured", ""), ("series", "--surroundings scan/series.nii.gz")].map(|(folder, flag)| {
            sandbox.json(&format!("simulate {SCAN} {flag} --out {folder}"))["frames"][11]["mass"].as_f64().unwrap()
        });
    assert_close(given, measured, 0.01, "the series as its own surroundings");
}

#[test]
fn the_other_commands_and_optimizers_take_an_open_surface() {
    let sandbox = in_bath();
    let checks = sandbox.json(&format!("check-gradient {SCAN} --uptake 0.001")).to_string();
    assert!(checks.contains("through-flow") && checks.contains("partition") && !checks.contains("false"), "{checks}");

    let standings =
        sandbox.json(&format!("compare {SCAN} --optimizers lbfgs,gauss-newton --max-iterations 100 --out race"));
    let [first, second] = [0, 1].map(|run| {
        standings["runs"][run]["summary"]["fit"]["history"].as_array().unwrap().last().unwrap()["objective"]
            .as_f64()
            .unwrap()
    });
    assert_close(first, second, 0.02, "the two minima");
    let forms = sandbox.json(&format!("compare {SCAN} --max-iterations 2 --plain --out forms"));
    assert!(forms["runs"].as_array().unwrap().iter().all(|run| run["failure"].is_null()));
}

#[test]
fn settings_that_cannot_go_together_are_named() {
    let sandbox = in_bath();
    sandbox.fails(&format!("simulate {SCAN} --surface closed --partition 0.3"), 2, &["--partition", "--surface open"]);
    sandbox.fails(&format!("simulate {SCAN} --form advective --through-flow 0.01"), 2, &["advective", "through"]);
    sandbox.fails(&format!("simulate {SCAN} --fluid scan/mask.nii.gz"), 2, &["no tissue"]);
    sandbox.fails(&format!("simulate {SCAN} --fluid missing.nii"), 2, &["missing.nii"]);
    sandbox.fails(&format!("simulate {SCAN} --surroundings scan/mask.nii.gz"), 2, &["12 frames"]);
    sandbox.fails(&format!("calibrate {SCAN} --optimizer gauss-newton-full --misfit voxels"), 2, &["--misfit last"]);
}
