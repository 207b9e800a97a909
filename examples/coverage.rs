//! How often the 90% intervals hold the truth, over seeded phantoms.
//!
//!     cargo run --release --example coverage                  # a quick look, on one small phantom
//!     cargo run --release --example coverage -- 10            # ten, with the default settings

use glymph::study::{Estimate, Maps, Study, calibrate, quietly};

/// A 90% interval reaches this many standard deviations to each side.
const REACH: f64 = 1.645;

/// Errors are smooth, so one phantom has only some tens of independent ones, and its share may fall this far short.
const LEAST_SHARE: f64 = 0.75;

fn lists(maps: &Maps) -> [&[f64]; 3] {
    [&maps.diffusivity, maps.velocity.as_flattened(), &maps.clearance]
}

fn main() -> glymph::Result<()> {
    let seeds: Option<u32> = std::env::args().nth(1).and_then(|count| count.parse().ok());
    let small = if seeds.is_none() { "phantom.voxel_size = 0.5\nmesh.elements = 400" } else { "" };
    let mut shares = Vec::new();
    println!("seed  errors of D, u, γ   voxels covered: D, u, γ   means covered: D, |u|, γ");
    for seed in 1..=seeds.unwrap_or(1) {
        let study: Study =
            format!("phantom.seed = {seed}\nfit = {{ steps = 17, flow_test = false }}\n{small}").parse()?;
        let data = study.load()?;
        let outcome = calibrate(&study, &data, &mut quietly)?;
        let truth = data.truth().expect("a phantom has true fields");
        let deviations = &outcome.uncertainty.as_ref().expect("it is assessed by default").deviation;

        // γ exists only in the outermost voxels; elsewhere its deviation is zero.
        let voxels = [0, 1, 2].map(|field| {
            let [found, truth, deviation] = [&outcome.maps, truth, deviations].map(|maps| lists(maps)[field]);
            let judged = || (0..found.len()).filter(|&n| deviation[n] > 0.0);
            judged().filter(|&n| (found[n] - truth[n]).abs() <= REACH * deviation[n]).count() as f64
                / judged().count() as f64
        });
        let mean =
            |values: &[f64]| values.iter().sum::<f64>() / values.iter().filter(|&&value| value > 0.0).count() as f64;
        let covers =
            |estimate: Estimate, truth: f64| f64::from(estimate.low <= Some(truth) && Some(truth) <= estimate.high);
        let brain = &outcome.summary.regions[0];
        let clearance = brain.clearance.map_or(0.0, |estimate| covers(estimate, mean(&truth.clearance)));
        let means =
            [covers(brain.diffusivity, mean(&truth.diffusivity)), covers(brain.speed, mean(&truth.speed())), clearance];

        let errors = outcome.maps.errors(truth);
        let errors = [errors.diffusivity, errors.velocity, errors.clearance].map(|error| error.unwrap_or(f64::NAN));
        println!("{seed:4}  {errors:.2?}  {voxels:.2?}        {means:?}");
        shares.push([errors, voxels, means]);
    }
    let [errors, voxels, means] = [0, 1, 2].map(|kind| {
        [0, 1, 2].map(|field| shares.iter().map(|seed| seed[kind][field]).sum::<f64>() / shares.len() as f64)
    });
    println!("mean  {errors:.2?}  {voxels:.2?}        {means:.1?}");
    assert!(voxels.iter().all(|&share| share > LEAST_SHARE), "the intervals are too narrow");
    Ok(())
}
