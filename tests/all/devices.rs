//! Each device against the default: `cargo test --all-features --test all devices`.

use glymph::ndarray::Array3;
use glymph::ops::Backend;
use glymph::optimize::{Objective, StopReason};
use glymph::study::{Calibration, Case, DiscretizationChoice, Study, calibrate, quietly};
use glymph::{Inputs, Simulation};

use crate::common::*;

const MESH: &str = "mesh = { size = 4, boundary_levels = 0 }";

/// Each with its mesh. The one without is solved on voxels.
const CASES: [(Case, &str); 3] = [(Case::Bath, ""), (Case::Bath, MESH), (Case::Smooth, MESH)];

fn study(device: Backend, (case, mesh): (Case, &str)) -> Study {
    let text = "phantom = { voxel_size = 1, steps = 2, mesh_size = 3 }\nmodel.velocity = [0.01, 0, 0.005]\n\
                fit = { plain = true, plateau = 0.01, optimizer = 'lbfgs' }";
    let mut study: Study = format!("{mesh}\n{text}").parse().unwrap();
    study.model.device = device;
    if mesh.is_empty() {
        study.model.discretization = DiscretizationChoice::Voxels;
    }
    if let (Case::Bath, Some(phantom)) = (case, &mut study.phantom) {
        phantom.case = case;
        phantom.interval = 20.0;
    }
    study
}

/// Skips nothing: a device that is not compiled in must say how to get it.
fn check(device: Backend, is_compiled_in: bool, tolerance: f64) {
    CASES.into_iter().for_each(|case| check_case(device, case, is_compiled_in, tolerance));
}

fn check_case(device: Backend, case: (Case, &str), is_compiled_in: bool, tolerance: f64) {
    let data = study(device, case).load().unwrap();
    let at_start = |device| {
        // Without a prior the unknowns are the coefficients, and no inexact solve rescales them.
        let mut study = study(device, case);
        study.prior.enabled = false;
        let mut calibration = Calibration::new(&study, &data, &mut quietly)?;
        let start = calibration.start().to_vec();
        calibration.problem_mut().value_and_gradient(&start)
    };
    if !is_compiled_in {
        return assert!(at_start(device).unwrap_err().to_string().contains("--features"));
    }
    let (value, gradient) = at_start(device).unwrap();
    let (expected, expected_gradient) = at_start(Backend::Flex).unwrap();
    let errors = [(value / expected - 1.0).abs(), distance(&gradient, &expected_gradient)];
    println!("{device}, {case:?}: misfit off by {:.0e}, gradient by {:.0e}", errors[0], errors[1]);
    assert!(errors.iter().all(|&error| error < tolerance));

    // The optimizer knows nothing of the surface, and one whole fit takes long enough.
    if case.0 == Case::Bath {
        return;
    }
    let [fit, expected] = [device, Backend::Flex]
        .map(|device| calibrate(&study(device, case), &data, &mut quietly).unwrap().summary.fit.unwrap());
    assert!(matches!(fit.stop_reason, StopReason::Plateau | StopReason::NoProgress), "{}", fit.stop_reason);
    assert_close(
        fit.history.last().unwrap().objective,
        expected.history.last().unwrap().objective,
        0.01,
        "the minimum",
    );
}

#[test]
fn ndarray_agrees_with_the_default() {
    check(Backend::NdArray, cfg!(feature = "ndarray"), 1e-9);
}

#[test]
fn wgpu_in_double_precision_agrees_with_the_default() {
    check(Backend::WgpuDouble, cfg!(feature = "wgpu"), 1e-7);
}

#[test]
fn wgpu_in_single_precision_agrees_with_the_default() {
    check(Backend::Wgpu, cfg!(feature = "wgpu"), 1e-3);
}

/// Mesa ends a thread's loop after 65,535 turns, and gives no error.
#[test]
fn a_gpu_agrees_beyond_a_hundred_thousand_cells() {
    const SIDE: usize = 47;
    let on_cpu = Simulation::on(&Array3::from_elem([SIDE; 3], true), 0.25, &[0.0, 1.0]).unwrap();
    let Ok(on_gpu) =
        on_cpu.clone().on_backend(Backend::Wgpu).inspect_err(|error| assert!(error.to_string().contains("--features")))
    else {
        return;
    };
    let [expected, found] = [on_cpu, on_gpu].map(|run| {
        let diffusivity = run.tensor(random(SIDE.pow(3), 1, 0.005..0.015)).require_grad();
        let inputs = Inputs::new().diffusivity(&diffusivity).initial(random(SIDE.pow(3), 2, 0.0..1.0)).clearance(0.02);
        let squares = run.states(&inputs.velocity([0.02, -0.01, 0.0])).unwrap().square().sum();
        numbers(diffusivity.grad(&squares.backward()).unwrap())
    });
    assert!(distance(&found, &expected) < 1e-3);
}

/// Its kernels are fused, so a solve takes two launches for each sweep, and a few dozen for its load, its progress and its share of the misfit.
#[cfg(feature = "wgpu")]
#[test]
fn a_gradient_on_a_gpu_takes_few_launches() {
    use glymph::burn::cubecl::logging::{LaunchObservation, LaunchObserver};

    thread_local!(static LAUNCHES: std::cell::Cell<usize> = 0.into());
    struct Counter;
    impl LaunchObserver for Counter {
        fn launched(&self, _: &'static str) {
            LAUNCHES.set(LAUNCHES.get() + 1);
        }
    }

    let _watching = LaunchObservation::new(std::sync::Arc::new(Counter));
    let [short, long] = [2, 6].map(|steps| {
        let mut study = study(Backend::Wgpu, CASES[0]);
        study.prior.enabled = false;
        let phantom = study.phantom.as_mut().unwrap();
        (phantom.steps, phantom.interval) = (steps, 5.0);
        let data = study.load().unwrap();
        let mut calibration = Calibration::new(&study, &data, &mut quietly).unwrap();
        let start = calibration.start().to_vec();
        let before = calibration.problem().solves();
        LAUNCHES.set(0);
        calibration.problem_mut().value_and_gradient(&start).unwrap();
        [LAUNCHES.get(), calibration.problem().solves() - before]
    });
    println!("{short:?} and {long:?} launches and solves");
    assert!(long[1] > short[1] && long[0] - short[0] < 40 * (long[1] - short[1]));
}
