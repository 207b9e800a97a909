//! From signal to concentration. The tracer raises the rate of relaxation: 1/T1 = 1/T1₀ + r₁ c.

use std::ops::Range;

use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Change, Scan};
use crate::math::quantile;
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

    /// What takes the values of a voxel to seconds, or to shares of the greatest signal. It gives the `baseline` at the rate `at_rest`.
    fn scale(self, baseline: f64, at_rest: f64) -> f64 {
        match self {
            Self::T1 { unit } => unit,
            Self::Spoiled { repetition, cosine } => {
                let kept = (-repetition * at_rest).exp();
                if baseline > 0.0 { (1.0 - kept) / (1.0 - kept * cosine) / baseline } else { f64::NAN }
            }
        }
    }

    /// 1/T1, from a value that is so scaled; NaN if no T1 gives it.
    fn rate(self, scaled: f64) -> f64 {
        let rate = match self {
            Self::T1 { .. } => scaled.recip(),
            Self::Spoiled { .. } if scaled >= 1.0 => f64::NAN,
            Self::Spoiled { repetition, cosine } => -((1.0 - scaled) / (1.0 - scaled * cosine)).ln() / repetition,
        };
        if scaled > 0.0 && rate.is_finite() { rate } else { f64::NAN }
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

    let wide = scan.mask().with_margin()?;
    let scan = &scan.remasked(scan.mask())?;
    let baseline = baseline.unwrap_or_default();
    let t1_in = |part: &Scan| match (&input.t1, t1_map) {
        (Some(Source::Uniform(value)), _) => vec![*value; part.mask().count()],
        (_, Some(map)) => {
            part.mask().cells().iter().map(|&cell| wide.place(cell).map_or(f64::NAN, |at| map[at])).collect()
        }
        _ => part.means_in_time(baseline.clone()),
    };
    let has_t1 = match input.t1 {
        None => sequence == Sequence::T1Maps,
        Some(ref given) => matches!(given, Source::Uniform(_)) || t1_map.is_some(),
    };
    require!(has_t1, "the conversion needs --t1: a number, or a map");
    let within = t1_in(scan);
    check_unit("T1", &within, unit)?;
    if sequence == Sequence::T1Maps {
        check_unit("first frame", &scan.frames()[0], unit)?;
    }

    // `of_voxel` makes the conversion of a voxel's values from its baseline and its 1/T1, which is NaN if that is unknown.
    let converted = |of_voxel: &dyn Fn(f64, f64) -> Conversion| {
        scan.mapped(&|part| {
            let is_around = !std::ptr::eq(part, scan);
            let voxels = part.means_in_time(baseline.clone()).into_iter().zip(t1_in(part)).enumerate();
            let conversions = Vec::from_iter(voxels.map(|(voxel, (baseline, t1))| {
                // Where the series holds nothing around the mask, neither does the result.
                let is_empty = is_around && !part.frames().iter().any(|frame| frame[voxel].is_normal());
                let at_rest = if t1 > 0.0 { (t1 * unit.in_seconds()).recip() } else { f64::NAN };
                (!is_empty).then(|| of_voxel(baseline, at_rest))
            }));
            move |voxel, value| conversions[voxel].map_or(0.0, |conversion| conversion.of(value))
        })
    };
    let concentrations = converted(&|baseline, at_rest| Conversion::Rate {
        signal,
        scale: signal.scale(baseline, at_rest),
        at_rest,
        relaxivity,
    });
    let mut enhancement = None;
    if let Signal::Spoiled { repetition, cosine } = signal {
        let knee = 2.0 * (1.0 - cosine) / (1.0 + cosine) / repetition;
        let usual = (quantile(within.into_iter().filter(|&own| own > 0.0), 0.5) * unit.in_seconds()).recip();
        let scan = converted(&|baseline, at_rest| {
            let at_rest = if at_rest.is_nan() { usual } else { at_rest };
            let baseline = if baseline > 0.0 { baseline } else { f64::NAN };
            Conversion::Change { baseline, scale: at_rest * (at_rest + knee) / (relaxivity * knee) }
        });
        let of_fluid = (usual + knee) / (FLUID_T1.recip() + knee);
        enhancement = Some(Enhancement { scan, curvature: relaxivity / (usual + knee), of_fluid });
    }
    Ok(Converted { lost: concentrations.missing().saturating_sub(scan.missing()), scan: concentrations, enhancement })
}

/// From the signal of one voxel to mM.
#[derive(Clone, Copy)]
enum Conversion {
    Rate { signal: Signal, scale: f64, at_rest: f64, relaxivity: f64 },
    Change { baseline: f64, scale: f64 },
}

impl Conversion {
    fn of(self, value: f64) -> f64 {
        match self {
            Self::Rate { signal, scale, at_rest, relaxivity } => (signal.rate(scale * value) - at_rest) / relaxivity,
            Self::Change { baseline, scale } => (value / baseline - 1.0) * scale,
        }
    }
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
