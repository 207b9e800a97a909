//! Uncertainty, the test for flow, and warnings.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use glymph::image::Scan;
use glymph::inverse::{Laplace, Prior};
use glymph::ops::Discretization;
use glymph::optimize::Objective;
use glymph::study::{Maps, Study, Verdict, calibrate, quietly, simulate};
use glymph::transport::Transport;

use crate::calibration::{run, with_frames};
use crate::common::*;
use crate::gradients::problem;

#[test]
fn the_low_rank_variance_falls_to_that_of_the_dense_inverse() {
    let transport = Transport::new(&Discretization::new(&ellipsoid())).unwrap();
    let mut problem = problem(&transport, Some(Prior::with_length(4.0)));
    let size = problem.unknowns().dimension();
    let x = vec![0.0; problem.unknowns().dimension()];
    let unit = |j: usize| (0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>();
    let columns: Vec<Vec<f64>> = (0..size).map(|j| problem.gauss_newton_product(&x, &unit(j)).unwrap()).collect();
    let covariance = Mat::from_fn(size, size, |i, j| columns[j][i]).partial_piv_lu().inverse();
    let exact: Vec<f64> = (0..size).map(|j| covariance[(j, j)]).collect();
    let errors = [10, 300].map(|rank| {
        let laplace = Laplace::new(&mut problem, &x, rank).unwrap();
        distance(&(0..size).map(|j| laplace.variance(&unit(j)).unwrap()).collect::<Vec<_>>(), &exact)
    });
    assert!(errors[1] < 0.002 && errors[0] > 10.0 * errors[1], "{errors:?} with {size} unknowns");
}

#[test]
fn flow_is_found_where_it_is_and_only_there() {
    let outcome = |case: &str| {
        run(&format!("mesh.elements = 500\nfit = {{ steps = 8, rank = 0 }}\nphantom = {{ case = '{case}', voxel_size = 0.4, steps = 8 }}").parse().unwrap())
    };
    let [flowing, still] = ["smooth", "no-flow"].map(|case| outcome(case).summary);
    assert_eq!(flowing.flow.unwrap().verdict, Verdict::Flow);
    assert_ne!(still.flow.unwrap().verdict, Verdict::Flow);
    assert!(still.regions[0].speed.mean < 0.15 * flowing.regions[0].speed.mean);
}

#[test]
fn guesses_ten_times_as_large_move_the_fields_by_less_than_their_uncertainty() {
    let [first, second] = [1, 10].map(|scale| {
        run(&small_study(&format!("model = {{ diffusivity_scale = {scale}, clearance_scale = {scale} }}")))
    });
    let lists = |maps: &Maps| [maps.diffusivity.clone(), maps.velocity.concat(), maps.clearance.clone()];
    for ((first, second), deviation) in
        lists(&first.maps).iter().zip(lists(&second.maps)).zip(lists(&first.uncertainty.unwrap().deviation))
    {
        assert!(distance(&second, first) < (dot(&deviation, &deviation) / dot(first, first)).sqrt());
    }
}

#[test]
fn where_no_tracer_is_the_fields_are_unknown() {
    let study =
        "phantom = { voxel_size = 0.5, steps = 5 }\ninput.window = '1:6'\nmesh = { size = 0.9, boundary_levels = 0 }\nprior.length = 2.4\n\
         model = { velocity = 'none', clearance = 'none' }\nfit.noise = 0.3".parse::<Study>().unwrap();
    let scan = study.load().unwrap().scan().clone();
    let mask = scan.mask().clone();
    let centres = scan.mask().centres();
    let cloud = |time: &f64| {
        centres
            .iter()
            .map(|[x, y, z]| (x * x + (y - 3.0).powi(2) + z * z) / (4.0 + 0.024 * time))
            .map(|s| 1e3 * (-s).exp() / (4.0 + 0.024 * time).powf(1.5))
            .collect()
    };
    let scan = Scan::from_lists(mask, scan.times().iter().map(cloud).collect(), scan.times().to_vec()).unwrap();
    let reduction =
        calibrate(&study, &scan.into(), &mut quietly).unwrap().uncertainty.unwrap().variance_reduction.diffusivity;
    // D shows on a cloud's flanks, and only at wavelengths that the mesh holds.
    let mean_near = |y: f64| {
        let near: Vec<f64> = centres
            .iter()
            .zip(&reduction)
            .filter(|(p, _)| (1.0..2.0).contains(&p[0].hypot(p[1] - y).hypot(p[2])))
            .map(|(_, &share)| share)
            .collect();
        near.iter().sum::<f64>() / near.len() as f64
    };
    assert!(mean_near(3.0) > 0.8 && mean_near(-5.0) < 0.2, "{} and {}", mean_near(3.0), mean_near(-5.0));
}

#[test]
fn detail_that_stays_is_carried_and_noise_is_not() {
    let study =
        small_study("input.window = '1:8'\nfit = { plain = true, max_iterations = 15 }\nphantom.case = 'no-flow'");
    let scan = study.load().unwrap().scan().clone();
    let texture = random(scan.mask().count(), 1, 0.5..1.5);
    let frames = scan
        .frames()
        .iter()
        .map(|frame| frame.iter().zip(&texture).map(|(c, texture)| c * texture).collect())
        .collect();
    let textured = Scan::from_lists(scan.mask().clone(), frames, scan.times().to_vec()).unwrap();
    let last = calibrate(&study, &textured.into(), &mut quietly).unwrap().summary.frames.pop().unwrap();
    // Without it, the error would be the texture's variance, which is 1/13 of the mean square.
    assert!(last.errors.voxel_error.unwrap() < 0.5 / 13.0, "{last:?}");

    let noise = random(scan.mask().count() * 8, 2, 90.0..110.0).chunks(scan.mask().count()).map(Vec::from).collect();
    let noise = Scan::from_lists(scan.mask().clone(), noise, scan.times().to_vec()).unwrap();
    assert_eq!(
        calibrate(&study, &noise.into(), &mut quietly).unwrap().summary.settings.model.detail.unwrap().share,
        0.0
    );
}

#[test]
fn data_that_break_the_model_are_warned_of() {
    let study = |settings: &str| -> Study { small_study(&format!("input.window = '1:8'\n{settings}")) };
    let scan = study("").load().unwrap().scan().clone();
    let warnings = |settings: &str, scan: Scan| {
        simulate(&study(settings), &scan.into(), &mut quietly).unwrap().summary.warnings.join("\n")
    };
    assert_eq!(warnings("", scan.clone()), "");
    assert!(warnings("", with_frames(&scan, |n, c| c * (1.0 + 0.04 * n as f64))).contains("still arriving"));
    assert!(warnings("", with_frames(&scan, |n, c| if n == 4 { 1.2 * c } else { c })).contains("at frame 5"));
    let swept = warnings(
        "model = { velocity = 'finite-differences', velocity_scale = 30, diffusivity = 1e-5, substeps = 64 }",
        scan.clone(),
    );
    assert!(swept.contains("Péclet") && swept.contains("negative"), "{swept}");
    assert!(
        run(&study("fit = { plain = true, max_iterations = 2 }"))
            .summary
            .warnings
            .join("")
            .contains("did not converge")
    );
}
