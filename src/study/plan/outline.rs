//! The mask, corrected by what the frames show of the brain's surface.

use super::surface::choose_surface;
use super::window::Window;
use crate::Result;
use crate::anatomy::LEAST_PIECE;
use crate::anatomy::{Rim, Signs};
use crate::estimation::Regime;
use crate::geometry::edge::{Edge, Shell};
use crate::image::{FrameRange, Marks, Mask, Scan};
use crate::math::{add_scaled, dot, finite_mean, norm, quantile};
use crate::preprocess::Series;
use crate::settings::{Fluid, Study, Surface};
use crate::stored::StoredFields;
use crate::text::number;

/// A mask stays as it is unless it is off by this many voxels, in the root mean square. Noise, and tissue that fills
/// within a frame, make a right one seem off by up to 0.15.
const LEAST_SHIFT: f64 = 0.25;

/// The shifts of a film are posterior means, which are shrunk towards none.
const LEAST_SHIFT_OF_FILM: f64 = 0.2;

/// A voxel that holds any tissue may show all of its concentration, as in a ratio to the baseline. That puts the edge up to
/// so many voxels beyond the surface.
const SLIGHT_SHIFT: f64 = 0.5;

/// Values have faded if they are below this share of their mean size, which no scan's noise is.
const FADED: f64 = 0.01;

/// The heights above the surface, in voxels, at which the fluid's course in time is read.
const FLUID: std::ops::Range<f64> = 1.0..3.0;

/// A better mask, and what was wrong with the one before.
struct CorrectedMask {
    mask: Mask,
    reason: String,
    is_slight: bool,
}

impl CorrectedMask {
    /// It gives the reason.
    fn apply_to(self, series: &mut Series) -> Result<String> {
        series.remask(&self.mask)?;
        Ok(self.reason)
    }
}

/// Corrects the mask of a series, and says how, and whether that only moved its surface slightly. Whoever gives the fluid or the surroundings has drawn that border.
pub(super) fn correct_mask(
    study: &Study,
    series: &mut Series,
    stored: Option<&StoredFields>,
    seeks_film: bool,
) -> Result<(Vec<String>, bool)> {
    let mut reasons = Vec::new();
    let (seen, _) = until_last_fitted(study, series, stored)?;
    reasons.extend(without_empty_voxels(&seen).map(|correction| correction.apply_to(series)).transpose()?);

    let (seen, regime) = until_last_fitted(study, series, stored)?;
    let finds_fluid =
        regime.surface == Surface::Open && study.model.surroundings.is_none() && study.model.fluid == Fluid::Auto;
    let seeks_film = finds_fluid && series.source_start.is_none() && seeks_film;
    let signal = series.signal().window(FrameRange::new(1, seen.frames().len())?)?;
    let film = seeks_film.then(|| Rim::new(&signal, signal.mask())).transpose()?.flatten().filter(Rim::has_film);
    let correction = match Signs::of(&seen).is_around() {
        _ if let Some(rim) = film => at_film(&signal, rim),
        // Tracer from a source ends wherever it has got to.
        false if series.source_start.is_some() => None,
        false => at_end_of_tracer(&seen)?,
        true if finds_fluid && series.source_start.is_none() => at_start_of_fluid(&seen)?,
        true => None,
    };
    let is_only_moved = reasons.is_empty() && correction.as_ref().is_some_and(|correction| correction.is_slight);
    reasons.extend(correction.map(|correction| correction.apply_to(series)).transpose()?);
    Ok((reasons, is_only_moved))
}

/// The frames that may shape the fields, under the surface that the mask suggests so far.
fn until_last_fitted(study: &Study, series: &Series, stored: Option<&StoredFields>) -> Result<(Scan, &'static Regime)> {
    let chosen = choose_surface(study, series, stored)?.regime;
    // A wrong mask can hide that tracer enters, and then nothing clears.
    let regime = if Window::range(series, chosen).is_ok() { chosen } else { Regime::OPEN };
    Ok((Window::until_last_fitted(study, &series.scan, Window::range(series, regime)?, regime)?, regime))
}

/// Without the voxels that hold nothing in any frame, as outside a stripped brain. Within the brain, those that are
/// missing and specks of zeros are gaps of the data, and stay.
fn without_empty_voxels(scan: &Scan) -> Option<CorrectedMask> {
    let given = Marks::of(scan.mask());
    let measured = scan.measured(&given);
    let zeros = Marks::of_those(scan.mask(), |place| scan.frames().iter().all(|frame| frame[place] == 0.0));
    let enclosed = measured.complement().pieces_apart_from(&given.complement());
    let enclosed = enclosed.without(&zeros.pieces_where(|size| size >= LEAST_PIECE));
    let mask = measured.or(&enclosed).to_mask().filter(|mask| mask.count() < scan.mask().count())?;
    let reason = format!(
        "{} voxels of the mask hold nothing in any frame, as outside a stripped brain, and were left out",
        scan.mask().count() - mask.count()
    );
    has_sharp_border(scan, &mask).then_some(CorrectedMask { mask, reason, is_slight: false })
}

/// Whether the values end at once where a mask does. A simulation without noise may fade to zero, which is then a
/// measurement like any other.
fn has_sharp_border(scan: &Scan, mask: &Mask) -> bool {
    let values = scan.on(mask);
    let sizes = Vec::from_iter(
        (0..mask.count()).map(|voxel| finite_mean(values.frames().iter().map(|frame| frame[voxel].abs()))),
    );
    let at_border = sizes.iter().zip(mask.outermost()).filter(|&(_, is_outermost)| is_outermost).map(|(&size, _)| size);
    quantile(at_border, 0.5) > FADED * finite_mean(sizes.iter().copied())
}

/// Moved to where the tracer ends, if there is none around the brain.
fn at_end_of_tracer(scan: &Scan) -> Result<Option<CorrectedMask>> {
    at_edge(scan, |_, frames| {
        let mean = |voxel: usize| finite_mean(frames.iter().map(|frame| frame[voxel]));
        Vec::from_iter((0..frames[0].len()).map(mean).map(|mean| if mean.is_finite() { -mean } else { 0.0 }))
    })
}

/// Moved to where the fluid begins, if that holds tracer.
fn at_start_of_fluid(scan: &Scan) -> Result<Option<CorrectedMask>> {
    at_edge(scan, |shell, frames| {
        let is_empty = |voxel: usize| !frames.iter().any(|frame| frame[voxel].is_normal());
        let blanks = Vec::from_iter((0..frames[0].len()).map(|voxel| if is_empty(voxel) { f64::NAN } else { 1.0 }));
        let measured = |frame: &Vec<f64>| Vec::from_iter(frame.iter().zip(&blanks).map(|(value, blank)| value * blank));
        let frames = Vec::from_iter(frames.iter().map(measured));
        let fluid = Vec::from_iter(frames.iter().map(|frame| shell.local_means(frame, FLUID)));
        prompt_parts(&frames, &fluid, scan.times())
    })
}

/// Moved to where a film of fluid begins. That may lie on either side of the mask's surface.
fn at_film(scan: &Scan, rim: Rim) -> Option<CorrectedMask> {
    let frames = scan.on(&rim.mask);
    let image = prompt_parts(frames.frames(), &rim.brightest_course(&frames), scan.times());
    moved(scan, &rim.mask, rim.shell.edge_of_film(&image, &rim.precisions), LEAST_SHIFT_OF_FILM)
}

/// `image` makes one from the frames in and around the mask, which is greater outside the tissue than within.
fn at_edge(scan: &Scan, image: impl FnOnce(&Shell, &[Vec<f64>]) -> Vec<f64>) -> Result<Option<CorrectedMask>> {
    let wide = scan.mask().with_margin()?;
    let shell = Shell::new(scan.mask().cells(), wide.cells(), scan.mask().cut_ends());
    let image = image(&shell, scan.on(&wide).frames());
    Ok(moved(scan, &wide, shell.edge(&image, scan.noise().max(0.0)), LEAST_SHIFT))
}

/// To an edge that was found among the voxels of a `wide` mask, if it lies further off than the `least` shift.
fn moved(scan: &Scan, wide: &Mask, Edge { is_inside, mean_shift, shift }: Edge, least: f64) -> Option<CorrectedMask> {
    let given = Marks::of(scan.mask());
    let outside = scan.measured(&Marks::of(wide).without(&given));
    if outside.count() == 0 {
        return None;
    }
    let found = Marks::of_those(wide, |place| is_inside[place]).and(&given.or(&outside));
    // A speck that is new is noise.
    let found = found.without(&found.pieces_apart_from(&given));

    let fault = match mean_shift / shift {
        share if share > 0.7 => "too large",
        share if share < -0.7 => "too small",
        _ => "shifted or misshapen",
    };
    let reason = format!(
        "the mask is {fault}: the frames show the brain's edge {} voxels from it, in the root mean square. It was moved \
         there, losing {} voxels and gaining {}. Where little tracer came the edge is faint, so γ may still be off \
         by a factor of two",
        number(shift),
        given.without(&found).count(),
        found.without(&given).count()
    );
    found.to_mask().filter(|_| shift > least).map(|mask| CorrectedMask {
        mask,
        reason,
        is_slight: shift < SLIGHT_SHIFT,
    })
}

/// That of each voxel of some frames.
fn prompt_parts(frames: &[Vec<f64>], fluid: &[Vec<f64>], times: &[f64]) -> Vec<f64> {
    let course = |frames: &[Vec<f64>], voxel: usize| Vec::from_iter(frames.iter().map(|frame| frame[voxel]));
    (0..frames[0].len()).map(|voxel| prompt_part(&course(frames, voxel), &course(fluid, voxel), times)).collect()
}

/// How much of the `fluid` a voxel follows at once, in the images' unit. While the fluid rises, tissue gains in
/// proportion to its integral instead. So this is the intercept of a Patlak plot, scaled to have the noise of one value.
fn prompt_part(values: &[f64], fluid: &[f64], times: &[f64]) -> f64 {
    let peak = (0..fluid.len()).max_by(|&a, &b| fluid[a].total_cmp(&fluid[b])).unwrap_or(0);
    let mut weights = fluid[..fluid.len().min(peak.max(2) + 1)].to_vec();
    let mut integrals = vec![0.0];
    for n in 1..weights.len() {
        integrals.push(integrals[n - 1] + 0.5 * (fluid[n - 1] + fluid[n]) * (times[n] - times[n - 1]));
    }
    let overlap = dot(&weights, &integrals) / dot(&integrals, &integrals);
    add_scaled(&mut weights, -overlap, &integrals);
    dot(&weights, &values[..weights.len()]) / norm(&weights)
}
