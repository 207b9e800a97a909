//! Whether what a run would take for tracer, after any conversion or baseline, can be one.

use crate::image::{FrameRange, Scan};
use crate::math::quantile;
use crate::settings::{Input, Sequence};
use crate::text::number;

/// The tracer's rise and its fall are those that this share of all values pass.
const TAIL: f64 = 0.02;

/// It is negative if it falls by this many times its rise, and by this many times the noise.
const LOPSIDED: f64 = 2.0;
const CLEAR: f64 = 5.0;

/// In a brain, the rise of a gadolinium agent lies well within this range, in mM.
const PLAUSIBLE_RISE: std::ops::Range<f64> = 1e-3..30.0;

/// Noise and vessels leave less than this share of the values without a concentration.
const MOST_LOST: f64 = 0.05;

/// Of a scan less its `baseline`, or in mM; `lost` of its values could not be inverted.
pub(super) fn doubts(scan: &Scan, input: &Input, baseline: Option<FrameRange>, lost: usize) -> Vec<String> {
    let count = scan.mask().count() * scan.frames().len();
    let rise = scan.quantile(1.0 - TAIL);
    let fall = -scan.quantile(TAIL);
    let least = CLEAR * scan.noise().max(0.0);
    let mut doubts = Vec::new();
    if fall > least.max(LOPSIDED * rise) && fall > 0.0 {
        let causes = match input.signal {
            Some(Sequence::T1Maps) => {
                "Are these maps of R1, which is 1/T1? Or does the baseline hold tracer, or is --t1 too short?"
            }
            _ => {
                "Does the baseline hold tracer, or does the tracer darken this sequence, as it does a T2-weighted one?"
            }
        };
        doubts
            .push(format!("the tracer comes out negative where it changes most, down to {}. {causes}", number(-fall)));
    }
    if input.signal.is_none() {
        return doubts;
    }
    if rise > least && !PLAUSIBLE_RISE.contains(&rise) {
        doubts.push(format!(
            "the concentration comes out at up to {} mM, which is implausible: check the units of --relaxivity, --t1 \
             and --tr",
            number(rise)
        ));
    }
    if lost as f64 > MOST_LOST * count as f64 {
        doubts.push(format!(
            "{}% of the values have no concentration: check --flip-angle, --tr and --t1, and that the frames are raw \
             signal",
            number(100.0 * lost as f64 / count as f64)
        ));
    }
    if let Some(baseline) = baseline {
        let at_rest = quantile(scan.means_in_time(baseline.first() - 1..baseline.last()), 0.5);
        if at_rest.abs() > (least / CLEAR).max(0.1 * rise.abs()) {
            doubts.push(format!(
                "the baseline comes out at {} mM, and not at zero: is --t1 that of this scan?",
                number(at_rest)
            ));
        }
    }
    doubts
}
