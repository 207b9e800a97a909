//! Named problems for optimizers, each with the least value that is known for it.

use crate::Result;
use crate::error::input_error;
use crate::settings::{Case, Size, Study, Surface, benchmark_settings};

/// Two objectives are the same if they start within this share of each other.
const SAME: f64 = 1e-7;

/// For each case, in each size: the objective at the start, and the least known. `benches/best.py` prints the rows. If a
/// change of glymph moves a start, that is another problem, and [`Benchmark::VERSION`] must rise.
#[rustfmt::skip]
const KNOWN: [(Case, [[f64; 2]; 3]); 8] = [
    (Case::DiffusionDominated, [[19041.4912, 1579.1344], [21989.6580, 4298.9599], [28972.4829, 11170.2926]]),
    (Case::AdvectionDominated, [[53556.0675, 1890.1731], [57598.8457, 4657.8760], [64808.7972, 11822.7593]]),
    (Case::HotSpot, [[18217.4475, 1674.4402], [21337.6050, 4429.8592], [28437.4763, 11376.8244]]),
    (Case::SharpContrasts, [[16372.3510, 1697.8478], [19706.1696, 4492.0681], [27042.3099, 11529.8489]]),
    (Case::HighNoise, [[2163.4567, 1651.6461], [5040.7601, 4465.6213], [12123.7854, 11476.7125]]),
    (Case::BathRealNoise, [[9857.8134, 5813.2409], [38027.3739, 24227.6215], [91416.1888, 57260.0756]]),
    (Case::BathRegions, [[7265.0239, 1392.5094], [25302.6330, 3888.1809], [61359.3850, 10089.6075]]),
    (Case::BathTensor, [[8602.3155, 2635.9472], [27446.5676, 5816.0958], [66078.1048, 13734.4764]]),
];

/// A plain calibration of a seeded phantom, whose objective stays the same from release to release.
///
/// ```
/// use glymph::optimize::Objective;
/// use glymph::study::{Benchmark, Calibration, Case, Size, quietly};
///
/// let benchmark = Benchmark::new(Case::HotSpot, Size::Small)?;
/// let study = benchmark.study()?;
/// let data = study.load()?;
/// let mut calibration = Calibration::new(&study, &data, &mut quietly)?;
/// let start = calibration.start().to_vec();
/// assert!(calibration.problem_mut().value(&start)? > benchmark.best());
/// # Ok::<(), glymph::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Benchmark {
    case: Case,
    size: Size,
    at_start: f64,
    best: f64,
}

impl Benchmark {
    /// Of the whole set.
    pub const VERSION: u32 = 1;

    /// Every case, in every size.
    pub fn all() -> impl Iterator<Item = Self> {
        let sizes = |(case, values): (Case, [[f64; 2]; 3])| {
            Size::ALL.iter().zip(values).map(move |(&size, [at_start, best])| Self { case, size, at_start, best })
        };
        KNOWN.into_iter().flat_map(sizes)
    }

    /// One of them.
    pub fn new(case: Case, size: Size) -> Result<Self> {
        Self::all().find(|benchmark| benchmark.case == case && benchmark.size == size).ok_or_else(|| {
            input_error!("`{case}` is no benchmark: those are {}", KNOWN.map(|(case, _)| case.name()).join(", "))
        })
    }

    /// The one that a calibration with these settings has posed, if its objective has this value at the start. That value
    /// stands for the data and their weights, and the settings for the unknowns.
    pub(crate) fn posed_by(settings: &Study, at_start: f64) -> Option<Self> {
        let benchmark = Self::all().find(|benchmark| (at_start / benchmark.at_start - 1.0).abs() < SAME)?;
        let own = benchmark.study().ok()?;
        let unknowns = |Study { model, fit, prior, .. }: &Study| {
            let flows = [model.velocity.clone(), model.through_flow.clone()];
            let additions = (model.epochs.clone(), model.own_terms.clone(), fit.own_parts.clone());
            (prior.clone(), model.fixed.clone(), fit.by_region, model.form, model.stabilization, flows, additions)
        };
        (unknowns(settings) == unknowns(&own)).then_some(benchmark)
    }

    /// The name to cite, such as `hot-spot/small/v1`.
    pub fn name(&self) -> String {
        format!("{}/{}/v{}", self.case, self.size, Self::VERSION)
    }

    /// The least value of the objective that is known.
    pub fn best(&self) -> f64 {
        self.best
    }

    /// Its settings.
    pub fn study(&self) -> Result<Study> {
        let study: Study = "fit.plain = true\nphantom.steps = 8".parse()?;
        let mut study = study.overlaid(benchmark_settings(Some(self.case), Some(self.size)))?;
        if !self.case.is_bath() {
            study.model.surface = Surface::Closed;
        }
        Ok(study)
    }
}
