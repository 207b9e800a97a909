//! From signal to concentration. The tracer raises the rate of relaxation: 1/T1 = 1/T1₀ + r₁ c.

use std::ops::Range;

use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Change, Scan};
use crate::math::{finite_mean, quantile};
use crate::settings::{Input, Sequence, Source, T1Unit};
use crate::text::number;

/// The median T1 of any tissue or fluid lies well within this range, in seconds.
pub(crate) const PLAUSIBLE_T1: Range<f64> = 0.05..10.0;

/// That of cerebrospinal fluid, in seconds, which hardly depends on the field strength (Rooney and others, 2007).
const FLUID_T1: f64 = 4.3;

/// A repetition time below this many ms was meant in seconds.
const LEAST_REPETITION: f64 = 0.5;

/// A scan in mM.
pub(crate) struct Converted {
    pub scan: Scan,
    /// The values within the mask that were measured, but could not be inverted.
    pub lost: usize,
    /// Of a gradient echo.
    pub enhancement: Option<Enhancement>,
}

/// The change of a signal over its baseline, scaled to rise as the concentration does at first. Unlike that, it is the sum of
/// what the tissue and the fluid in a voxel give.
///
/// While TR is well below T1, a spoiled echo is in proportion to R / (R + K), with R = 1/T1 and K = 2 tan²(α/2) / TR. So
/// this is c / (1 + s c), with the curvature s = r₁ / (R + K).
#[derive(Clone)]
pub(crate) struct Enhancement {
    pub scan: Scan,
    /// In the median voxel of the mask, per mM.
    pub curvature: f64,
    /// That in the fluid, over this.
    pub of_fluid: f64,
}

impl Enhancement {
    /// In mM. A value near the greatest that there can be says only that it is high.
    pub fn concentration(&self, value: f64) -> f64 {
        value / (1.0 - self.curvature * value).max(0.1)
    }
}

/// How a voxel's signal follows from its T1.
#[derive(Clone, Copy)]
enum Signal {
    /// S = A (1 − E) / (1 − E cos α), with E = exp(−TR / T1). `repetition` is TR, in seconds.
    Spoiled { repetition: f64, cosine: f64 },
    /// It is T1, in a unit of this many seconds.
    T1 { unit: f64 },
}

impl Signal {
    fn new(input: &Input, sequence: Sequence, unit: T1Unit) -> Result<Self> {
        if sequence == Sequence::T1Maps {
            require!(
                input.tr.or(input.flip_angle).is_none(),
                "T1 maps need no --tr and no --flip-angle: is the signal spgr?"
            );
            return Ok(Self::T1 { unit: unit.in_seconds() });
        }
        let repetition = needed(input.tr, "--tr, in ms")?;
        let angle = needed(input.flip_angle, "--flip-angle, in degrees")?;
        require!(
            (LEAST_REPETITION..f64::INFINITY).contains(&repetition),
            "--tr is {repetition}, but it is meant in ms"
        );
        require!(angle > 0.0 && angle <= 90.0, "--flip-angle is {angle}, but must be above 0 and at most 90 degrees");
        Ok(Self::Spoiled { repetition: repetition / 1000.0, cosine: angle.to_radians().cos() })
    }

    /// 1/T1 in a voxel that gives the signal `baseline` at the rate `at_rest`; NaN if no T1 gives this `value`.
    fn rate(self, value: f64, baseline: f64, at_rest: f64) -> f64 {
        let rate = match self {
            Self::T1 { unit } => (value * unit).recip(),
            Self::Spoiled { repetition, cosine } => {
                let kept = (-repetition * at_rest).exp();
                let share_of_greatest = value / baseline * (1.0 - kept) / (1.0 - kept * cosine);
                let rate = -((1.0 - share_of_greatest) / (1.0 - share_of_greatest * cosine)).ln() / repetition;
                if baseline > 0.0 && share_of_greatest < 1.0 { rate } else { f64::NAN }
            }
        };
        if value > 0.0 && rate.is_finite() { rate } else { f64::NAN }
    }
}

/// `baseline` has the indices of the frames without tracer. `t1_map` is the study's, in the mask and around it.
pub(crate) fn convert(
    scan: &Scan,
    input: &Input,
    sequence: Sequence,
    baseline: Option<Range<usize>>,
    t1_map: Option<&[f64]>,
) -> Result<Converted> {
    require!(input.change == Change::default(), "--signal gives a concentration, and no percent change: choose one");
    let relaxivity = needed(input.relaxivity, "--relaxivity, in 1/(mM s)")?;
    require_positive("the relaxivity", relaxivity)?;
    let unit = needed(input.t1_unit, "--t1-unit, ms or s")?;
    let signal = Signal::new(input, sequence, unit)?;
    if sequence == Sequence::Spgr || input.t1.is_none() {
        needed(baseline.as_ref(), "--baseline, with the frames before the tracer")?;
    }

    let wide = scan.on(&scan.mask().with_margin()?);
    let before = &wide.frames()[baseline.unwrap_or_default()];
    let baselines =
        Vec::from_iter((0..wide.mask().count()).map(|voxel| finite_mean(before.iter().map(|frame| frame[voxel]))));
    let t1 = match (&input.t1, t1_map) {
        (Some(Source::Uniform(value)), _) => vec![*value; baselines.len()],
        (Some(Source::Image(_)), Some(map)) => map.to_vec(),
        (None, _) if sequence == Sequence::T1Maps => baselines.clone(),
        _ => return Err(input_error!("the conversion needs --t1: a number, or a map")),
    };
    check_unit("T1", &t1, unit)?;
    if sequence == Sequence::T1Maps {
        check_unit("first frame", &scan.frames()[0], unit)?;
    }

    let concentration = |voxel: usize, value: f64| {
        let at_rest = if t1[voxel] > 0.0 { (t1[voxel] * unit.in_seconds()).recip() } else { f64::NAN };
        (signal.rate(value, baselines[voxel], at_rest) - at_rest) / relaxivity
    };
    // Where the series holds nothing around the mask, neither does the result.
    let is_empty = |voxel: usize| {
        scan.mask().place(wide.mask().cells()[voxel]).is_none()
            && !wide.frames().iter().any(|frame| frame[voxel].is_normal())
    };
    let convert = |frame: &Vec<f64>| {
        frame
            .iter()
            .enumerate()
            .map(|(voxel, &value)| if is_empty(voxel) { 0.0 } else { concentration(voxel, value) })
            .collect()
    };
    let frames = wide.frames().iter().map(convert).collect();
    let converted = Scan::from_lists(wide.mask().clone(), frames, scan.times().to_vec())?.narrowed_to(scan.mask());
    let mut enhancement = None;
    if let Signal::Spoiled { repetition, cosine } = signal {
        let knee = 2.0 * (1.0 - cosine) / (1.0 + cosine) / repetition;
        let within = |voxel: &usize| scan.mask().place(wide.mask().cells()[*voxel]).is_some();
        let usual = quantile((0..t1.len()).filter(within).map(|voxel| t1[voxel]).filter(|&own| own > 0.0), 0.5);
        let rate = |t1: f64| (if t1 > 0.0 { t1 } else { usual } * unit.in_seconds()).recip();
        let scaled = |(voxel, value): (usize, &f64)| {
            let at_rest = rate(t1[voxel]);
            let change = if baselines[voxel] > 0.0 { value / baselines[voxel] - 1.0 } else { f64::NAN };
            if is_empty(voxel) { 0.0 } else { change * at_rest * (at_rest + knee) / (relaxivity * knee) }
        };
        let frames = wide.frames().iter().map(|frame| frame.iter().enumerate().map(scaled).collect()).collect();
        enhancement = Some(Enhancement {
            scan: Scan::from_lists(wide.mask().clone(), frames, scan.times().to_vec())?.narrowed_to(scan.mask()),
            curvature: relaxivity / (rate(usual) + knee),
            of_fluid: (rate(usual) + knee) / (FLUID_T1.recip() + knee),
        });
    }
    Ok(Converted { lost: converted.missing().saturating_sub(scan.missing()), scan: converted, enhancement })
}

fn needed<T>(value: Option<T>, flag: &str) -> Result<T> {
    value.ok_or_else(|| input_error!("the conversion needs {flag}"))
}

fn check_unit(what: &str, values: &[f64], unit: T1Unit) -> Result<()> {
    let median = quantile(values.iter().copied().filter(|&value| value > 0.0), 0.5);
    require!(
        PLAUSIBLE_T1.contains(&(median * unit.in_seconds())),
        "the median {what} is {} {unit}, which is no tissue's T1: check --t1-unit",
        number(median)
    );
    Ok(())
}
