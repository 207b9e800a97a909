//! All that follows from whether the surface is closed or open.

use crate::image::Scan;
use crate::math::root_mean_square;
use crate::settings::{DiscretizationChoice, Surface};
use crate::transport::Scheme;

/// Images are taken to be no more exact than this fraction of their root mean square.
const LEAST_NOISE: f64 = 0.005;

/// The defaults and the methods of a study. Its surface picks one of two, and no later stage asks again.
#[derive(Debug)]
pub(crate) struct Regime {
    pub surface: Surface,
    /// Whether a run starts before the tracer arrives. Its first frames then say nothing of the signal or of a rate.
    pub starts_empty: bool,
    pub discretization: DiscretizationChoice,
    pub scheme: Scheme,
    /// The most frames that are fitted after the first, unless the study says how many.
    pub fit_steps: usize,
    /// Whether the many solves of a fit stop short of rounding.
    pub solves_roughly: bool,
    /// The first prior's correlation length, over the edge of a cube of the mask's volume.
    pub first_length: f64,
    pub trials: Trials,
    /// Whether predicted voxels keep the first frame's fine detail, if they have no gains.
    pub keeps_detail: bool,
    /// Whether fits with and without flow are also scored on frames that neither has seen.
    pub holds_frames_out: bool,
    /// The time steps in a product of the Laplace approximation, which takes hundreds.
    pub laplace_steps: usize,
    /// The least relative deviation of a field's mean.
    pub systematic_error: f64,
    /// Whether much of a flow is hardly determined, and so is found as zero.
    pub hides_flow: bool,
}

/// The fits that choose the noise and the prior.
#[derive(Debug)]
pub(crate) struct Trials {
    /// Updates of the prior, and the iterations of the fit before each.
    pub rounds: usize,
    pub iterations: usize,
    /// The shortest and the longest correlation length, over the edge of a cube of the mask's volume.
    pub lengths: [f64; 2],
    /// The widest prior of a logarithm.
    pub greatest_deviation: f64,
    /// The narrowest prior of ln γ. Where a scan hardly shows γ, the evidence would else shrink it until the map seems certain.
    pub least_deviation_of_clearance: f64,
    /// The most that one round multiplies or divides a deviation by.
    pub greatest_factor: f64,
    /// The prior of a flow stays wide enough for the data to determine about this many more of its parameters than
    /// they show. Where they show none, its width is then what they could have seen, and not zero.
    pub pseudo_count: f64,
}

impl Regime {
    /// The paper's.
    pub const CLOSED: &Self = &Self {
        surface: Surface::Closed,
        starts_empty: false,
        discretization: DiscretizationChoice::Splines,
        scheme: Scheme::BackwardEuler,
        fit_steps: 5,
        solves_roughly: false,
        first_length: 0.2,
        trials: Trials {
            rounds: 4,
            iterations: 30,
            lengths: [0.0, 1.0],
            // Beyond that, a logarithm's Gaussian means little.
            greatest_deviation: 2.0,
            least_deviation_of_clearance: 0.3,
            greatest_factor: f64::INFINITY,
            pseudo_count: 0.0,
        },
        keeps_detail: true,
        holds_frames_out: true,
        laplace_steps: 6,
        systematic_error: 0.0,
        hides_flow: false,
    };

    pub const OPEN: &Self = &Self {
        surface: Surface::Open,
        starts_empty: true,
        discretization: DiscretizationChoice::Voxels,
        scheme: Scheme::Sdirk2,
        fit_steps: usize::MAX,
        solves_roughly: true,
        first_length: 0.3,
        // More fields can stand in for each other, and no discretisation holds the sharp fronts exactly. Evidence would
        // take its errors for rough fields, so the limits are narrower.
        trials: Trials {
            rounds: 3,
            iterations: 25,
            lengths: [0.25, 0.5],
            greatest_deviation: 1.0,
            least_deviation_of_clearance: 0.0,
            greatest_factor: 2.0,
            pseudo_count: 5.0,
        },
        keeps_detail: false,
        holds_frames_out: false,
        // The steps must follow the surroundings.
        laplace_steps: 10,
        // Where the surface lies, and what is just outside it, are known only to a fraction of a voxel. That shifts a
        // whole field alike, which no number of voxels averages out. On independent phantoms it is about this much.
        systematic_error: 0.04,
        hides_flow: true,
    };
}

/// The deviation of a voxel's noise, as the frames show it. With an open surface, the first may hold no tracer.
pub(crate) fn noise_of(scan: &Scan, regime: &Regime) -> f64 {
    let frames = if regime.starts_empty { scan.frames() } else { &scan.frames()[..1] };
    scan.noise().max(LEAST_NOISE * frames.iter().map(|frame| root_mean_square(frame)).fold(0.0, f64::max))
}
