//! An optimizer of your own, in the same comparison as glymph's.
//!
//!     cargo run --release --example optimizer
//!
//! An optimizer is a direction and a step control. This direction is new; the line search is glymph's.

use glymph::Result;
use glymph::optimize::{Descent, Direction, Iterate, Objective, StrongWolfe};
use glymph::study::{Comparison, Study, quietly};

/// Polyak's heavy ball: downhill, plus most of the last step.
#[derive(Default)]
struct HeavyBall {
    last_step: Option<Vec<f64>>,
}

impl Direction for HeavyBall {
    fn propose(&mut self, _: &mut dyn Objective, at: &Iterate, _damping: f64) -> Result<Vec<f64>> {
        let length = |v: &[f64]| v.iter().map(|x| x * x).sum::<f64>().sqrt();
        let last = self.last_step.clone().unwrap_or_else(|| vec![0.0; at.x.len()]);
        let rate = self.last_step.as_deref().map_or(1.0, length) / length(&at.gradient);
        Ok(at.gradient.iter().zip(last).map(|(slope, last)| 0.8 * last - 0.6 * rate * slope).collect())
    }

    fn learn(&mut self, from: &Iterate, to: &Iterate) {
        self.last_step = Some(to.x.iter().zip(&from.x).map(|(to, from)| to - from).collect());
    }

    /// Called when a proposal led nowhere.
    fn reset(&mut self) {
        self.last_step = None;
    }
}

fn main() -> Result<()> {
    let study: Study = r#"
        phantom = { steps = 6, voxel_size = 0.4 }
        fit.max_iterations = 60
        compare = { cases = ["smooth", "hot-spot"], sizes = ["small"], optimizers = ["lbfgs", "gradient-descent"] }
    "#
    .parse()?;
    let comparison = Comparison::new(&study)
        .with_optimizer("heavy ball", || Descent::new(HeavyBall::default(), StrongWolfe::default()));

    // `Folder::claim_for_standings("comparison", false)?.save_standings(&standings)?` would write plots too.
    for entry in comparison.run(&mut quietly)?.runs {
        let solves = entry.solves_to_target.map_or("never".into(), |solves| format!("after {solves} solves"));
        println!("{}: {} reaches the target {solves}", entry.problem, entry.name);
    }
    Ok(())
}
