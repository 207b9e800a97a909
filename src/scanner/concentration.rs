//! From signal to concentration. The tracer raises the rate of relaxation: 1/T1 = 1/T1₀ + r₁ c.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Change, Mask, Scan};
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
    echo: SpoiledEcho,
    rates: RatesAtRest,
}

/// S = A (1 − E) / (1 − E cos α), with E = exp(−TR / T1).
#[derive(Clone, Copy)]
struct SpoiledEcho {
    /// TR, in seconds.
    repetition: f64,
    cosine: f64,
    relaxivity: f64,
}

/// 1/T1 before the tracer, in a mask and around it; NaN where it is unknown.
#[derive(Clone)]
struct RatesAtRest {
    wide: Mask,
    values: Arc<[f64]>,
}

impl Enhancement {
    /// The same sequence, in other voxels or frames.
    pub fn with_scan(&self, scan: Scan) -> Self {
        Self { scan, ..self.clone() }
    }

    /// Its frames in mM, by each voxel's own T1. A value that no concentration gives is missing.
    pub fn concentrations(&self) -> Scan {
        let echo = self.echo;
        self.scan.mapped(&|part| {
            let of_voxel = |at_rest: f64| [at_rest, echo.signal(at_rest), echo.unit_of_change(at_rest)];
            let voxels = Vec::from_iter(self.rates.within(part).into_iter().map(of_voxel));
            let is_empty = |voxel: usize| part.frames().iter().all(|frame| frame[voxel] == 0.0);
            let are_empty = Vec::from_iter((0..voxels.len()).map(is_empty));
            move |voxel, value| {
                let [at_rest, baseline, unit] = voxels[voxel];
                let rise = echo.rate(baseline * (1.0 + value / unit)) - at_rest;
                if are_empty[voxel] { 0.0 } else { rise / echo.relaxivity }
            }
        })
    }

    /// In mM. A value near the greatest that there can be says only that it is high.
    pub fn concentration(&self, value: f64) -> f64 {
        value / (1.0 - self.curvature * value).max(0.1)
    }
}

impl SpoiledEcho {
    fn new(input: &Input, relaxivity: f64) -> Result<Self> {
        let repetition = needed(input.tr, "--tr, in ms")?;
        let angle = needed(input.flip_angle, "--flip-angle, in degrees")?;
        require!(
            (LEAST_REPETITION..f64::INFINITY).contains(&repetition),
            "--tr is {repetition}, but it is meant in ms"
        );
        require!(angle > 0.0 && angle <= 90.0, "--flip-angle is {angle}, but must be above 0 and at most 90 degrees");
        Ok(Self { repetition: repetition / 1000.0, cosine: angle.to_radians().cos(), relaxivity })
    }

    /// S / A at a `rate` 1/T1.
    fn signal(self, rate: f64) -> f64 {
        let kept = (-self.repetition * rate).exp();
        (1.0 - kept) / (1.0 - kept * self.cosine)
    }

    /// Its inverse; NaN if no T1 gives that signal.
    fn rate(self, signal: f64) -> f64 {
        let is_possible = signal > 0.0 && signal < 1.0;
        if is_possible { -((1.0 - signal) / (1.0 - signal * self.cosine)).ln() / self.repetition } else { f64::NAN }
    }

    /// K.
    fn knee(self) -> f64 {
        2.0 * (1.0 - self.cosine) / (1.0 + self.cosine) / self.repetition
    }

    /// The mM that would double a voxel's signal, if that kept its first slope.
    fn unit_of_change(self, at_rest: f64) -> f64 {
        at_rest * (at_rest + self.knee()) / (self.relaxivity * self.knee())
    }
}

impl RatesAtRest {
    fn within(&self, scan: &Scan) -> Vec<f64> {
        scan.mask().cells().iter().map(|&cell| self.wide.place(cell).map_or(f64::NAN, |at| self.values[at])).collect()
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
    let echo = (sequence == Sequence::Spgr).then(|| SpoiledEcho::new(input, relaxivity)).transpose()?;
    require!(
        echo.is_some() || input.tr.or(input.flip_angle).is_none(),
        "T1 maps need no --tr and no --flip-angle: is the signal spgr?"
    );
    if sequence == Sequence::Spgr || input.t1.is_none() {
        needed(baseline.as_ref(), "--baseline, with the frames before the tracer")?;
    }

    let wide = scan.mask().with_margin()?;
    let scan = &scan.remasked(scan.mask())?;
    let baseline = baseline.unwrap_or_default();
    let t1 = match (&input.t1, t1_map) {
        (Some(Source::Uniform(value)), _) => vec![*value; wide.count()],
        (_, Some(map)) => map.to_vec(),
        (None, None) if echo.is_none() => {
            scan.select(&Vec::from_iter(baseline.clone())).on(&wide).means_in_time(0..baseline.len())
        }
        _ => return Err(input_error!("the conversion needs --t1: a number, or a map")),
    };
    let rate = move |t1: f64| if t1 > 0.0 && t1.is_finite() { (t1 * unit.in_seconds()).recip() } else { f64::NAN };
    let rates = RatesAtRest { wide, values: t1.into_iter().map(rate).collect() };
    let usual = quantile(rates.within(scan).into_iter().map(f64::recip), 0.5).recip();
    check_unit("T1", usual, unit)?;

    // Where the series holds nothing around the mask, neither does the result.
    let are_empty = |part: &Scan| {
        let is_empty =
            |voxel: usize| !std::ptr::eq(part, scan) && !part.frames().iter().any(|frame| frame[voxel].is_normal());
        Vec::from_iter((0..part.mask().count()).map(is_empty))
    };
    let lost = |converted: &Scan| converted.missing().saturating_sub(scan.missing());
    let Some(echo) = echo else {
        check_unit("first frame", rate(quantile(scan.frames()[0].iter().copied().filter(|&t1| t1 > 0.0), 0.5)), unit)?;
        let converted = scan.mapped(&|part| {
            let (are_empty, at_rest) = (are_empty(part), rates.within(part));
            move |voxel, t1| if are_empty[voxel] { 0.0 } else { (rate(t1) - at_rest[voxel]) / relaxivity }
        });
        return Ok(Converted { lost: lost(&converted), scan: converted, enhancement: None });
    };
    let changes = scan.mapped(&|part| {
        let (are_empty, baselines) = (are_empty(part), part.means_in_time(baseline.clone()));
        let unit = |at_rest: f64| echo.unit_of_change(if at_rest.is_nan() { usual } else { at_rest });
        let units = Vec::from_iter(rates.within(part).into_iter().map(unit));
        move |voxel, value| match baselines[voxel] {
            _ if are_empty[voxel] => 0.0,
            baseline if baseline > 0.0 => (value / baseline - 1.0) * units[voxel],
            _ => f64::NAN,
        }
    });
    let [of_tissue, of_fluid] = [usual, FLUID_T1.recip()].map(|at_rest| relaxivity / (at_rest + echo.knee()));
    let enhancement = Enhancement { scan: changes, curvature: of_tissue, of_fluid: of_fluid / of_tissue, echo, rates };
    let converted = enhancement.concentrations();
    Ok(Converted { lost: lost(&converted), scan: converted, enhancement: Some(enhancement) })
}

fn needed<T>(value: Option<T>, flag: &str) -> Result<T> {
    value.ok_or_else(|| input_error!("the conversion needs {flag}"))
}

/// `rate` is one over the median of some T1, per second.
fn check_unit(what: &str, rate: f64, unit: T1Unit) -> Result<()> {
    require!(
        PLAUSIBLE_T1.contains(&rate.recip()),
        "the median {what} is {} {unit}, which is no tissue's T1: check --t1-unit",
        number(rate.recip() / unit.in_seconds())
    );
    Ok(())
}
