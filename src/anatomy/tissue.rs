//! Which voxels of the mask are tissue, which are fluid, and where the surroundings are read.

use super::signs::Signs;
use crate::error::input_error;
use crate::image::{Marks, Mask, Scan};
use crate::math::{extremes, quantile};
use crate::scanner::MANY_FRAMES;
use crate::transport::has_long_interval;
use crate::{Error, Result};

/// Fluid's rate of filling is taken as this quantile of the rates around the tissue.
const FLUID_QUANTILE: f64 = 0.9;

/// A voxel is fluid if it fills at this share of that rate: just beneath the outermost layer, which diffusion
/// supplies quickly; and deeper, or beside other fluid.
const SHALLOW_SHARE: f64 = 0.5;
const DEEP_SHARE: f64 = 0.35;

/// And only if it rises by this many deviations of the noise.
const LEAST_RISE: f64 = 6.0;

/// Fewer voxels than this are no cistern, no ventricle and no piece of tissue. Gains take care of bright specks.
pub(crate) const LEAST_PIECE: usize = 27;

/// Once fluid is taken out, a piece of tissue below this share of the whole is left out too.
const LEAST_SHARE: f64 = 0.02;

pub(crate) const TOO_THIN: &str = "every voxel of the tissue touches its surface or the image's edge, and so may hold fluid \
    too: the tissue must be at least three voxels thick, or five if the series holds nothing around it. Use more slices \
    or a whole brain's mask, or give --surface closed --misfit all";

pub(crate) struct Anatomy {
    pub tissue: Mask,
    /// The voxels in which the surroundings are read.
    pub beside: Mask,
    /// Whether the mask's outermost layer stands in for the fluid, since nothing outside it shows that.
    pub is_stripped: bool,
    /// What was found, for a reader.
    pub reason: String,
}

impl Anatomy {
    /// From a scan up to its last fitted frame. `fluid` is found unless it is given.
    /// `known` is the tissue of earlier results, if they are used again, and `labelled` what an atlas calls fluid.
    pub fn find(scan: &Scan, fluid: Option<&Marks>, known: Option<&Mask>, labelled: Option<&Marks>) -> Result<Self> {
        let mask = Marks::of(scan.mask());
        let outside = scan.measured(&Marks::of(&scan.mask().widened()?).without(&mask));
        let is_blank = 2 * outside.and(&mask.next_layer()).count() <= mask.next_layer().count();
        let is_outermost_fluid = is_blank || (fluid.is_none() && Signs::of(scan).is_outermost_fluid());
        // A pinhole of the mask is no surface.
        let pinholes = mask.complement().pieces_where(|size| size < LEAST_PIECE);
        let within = mask.or(&pinholes).eroded().and(&mask);

        let envelope = if is_outermost_fluid { &within } else { &mask };
        let readable = if is_outermost_fluid { mask.clone() } else { mask.or(&outside) };
        let tissue = match (fluid, known) {
            (Some(fluid), _) => envelope.without(fluid),
            (None, Some(known)) => Marks::of(known).and(&mask),
            (None, None) => {
                // Deep fluid is purest in the second layer, and a film lies in the first.
                let layers = [unmixed(envelope, &readable), envelope.next_layer().and(&readable)];
                let fast = fast_filling(scan, &within, &layers);
                envelope.without(&labelled.into_iter().fold(fast, |fluid, labelled| fluid.or(labelled)))
            }
        };
        let least = LEAST_PIECE.max((LEAST_SHARE * tissue.count() as f64) as usize);
        let is_whole = tissue.count() == mask.count();
        let tissue = if is_whole { tissue } else { tissue.pieces_where(|size| size >= least) };

        let source = match (is_blank, is_outermost_fluid) {
            (true, _) => "in the mask's outermost layer, since the series holds nothing outside it",
            (false, true) => "in the mask's outermost layer, since much less tracer lies outside it",
            (false, false) => "up to two voxels outside the tissue",
        };
        let fluid_voxels = mask.count() - tissue.count();
        Ok(Self {
            reason: format!("read {source}; {fluid_voxels} of the mask's {} voxels count as fluid", mask.count()),
            is_stripped: is_blank,
            tissue: tissue.to_mask().ok_or_else(nothing_left)?,
            beside: beside(&tissue, &readable).to_mask().ok_or_else(|| {
                input_error!(
                    "the mask fills the image, so nothing shows its surroundings: give --surroundings or --fluid"
                )
            })?,
        })
    }

    /// Of a specimen that is no brain, and has no fluid but what is given. Where it reaches the image's edge, its own outermost
    /// voxels show what lies beyond.
    pub fn generic(mask: &Mask, fluid: Option<&Marks>) -> Result<Self> {
        let marks = fluid.into_iter().fold(Marks::of(mask), |marks, fluid| marks.without(fluid));
        let tissue = marks.to_mask().ok_or_else(nothing_left)?.between_plates();
        let on_border = Marks::of_those(&tissue, |place| tissue.is_on_border(place));
        Ok(Self {
            beside: beside(&marks, &marks.complement()).or(&on_border).to_mask().ok_or_else(nothing_left)?,
            tissue,
            is_stripped: false,
            reason: "read up to two voxels outside the specimen, and in its own voxels at the image's edge".into(),
        })
    }

    /// For surroundings that are given, and so need no voxel of the scan.
    pub fn given(mask: &Mask, fluid: Option<&Marks>, known: Option<&Mask>) -> Result<Self> {
        let whole = Marks::of(mask);
        let tissue = match (fluid, known) {
            (Some(fluid), _) => whole.without(fluid),
            (None, Some(known)) => Marks::of(known).and(&whole),
            _ => whole,
        };
        let around = beside(&tissue, &tissue.complement()).to_mask();
        Ok(Self {
            tissue: tissue.to_mask().ok_or_else(nothing_left)?,
            beside: around.unwrap_or_else(|| mask.clone()),
            is_stripped: false,
            reason: "as given".into(),
        })
    }
}

fn nothing_left() -> Error {
    input_error!(
        "no tissue is left of the mask once its fluid is taken out. If the series holds nothing around the mask, its \
         outermost layer counts as fluid, so it must be at least five voxels thick. Otherwise give --fluid, or --surface closed"
    )
}

/// The two layers around the tissue, as far as they can be read.
fn beside(tissue: &Marks, readable: &Marks) -> Marks {
    tissue.dilated().dilated().without(tissue).and(readable)
}

/// Those of them that hold no tissue: the second layer, and the first where there is no second.
fn unmixed(tissue: &Marks, readable: &Marks) -> Marks {
    let second = tissue.dilated().next_layer().and(readable);
    beside(tissue, readable).without(&second.dilated()).or(&second)
}

/// The voxels of the mask that fill faster than diffusion could bring tracer there: cisterns and ventricles.
/// `within` is the mask less its outermost layer, which mixes tissue and fluid in any case.
fn fast_filling(scan: &Scan, within: &Marks, layers: &[Marks]) -> Marks {
    let of_layer = |layer: Mask| quantile(steepest_rises(&scan.on(&layer)), FLUID_QUANTILE);
    let of_fluid = layers.iter().filter_map(Marks::to_mask).map(of_layer).fold(f64::NAN, f64::max);
    let rises = steepest_rises(scan);
    let least = LEAST_RISE * scan.noise();
    // Within hours, tissue fills to a depth of millimetres. Only what outruns the fluid itself is then surely none.
    let least = if has_long_interval(scan.times()) { least.max(of_fluid) } else { least };
    let faster_than = |share: f64| Marks::of_those(scan.mask(), |place| rises[place] > (share * of_fluid).max(least));

    let fast = faster_than(DEEP_SHARE);
    let core = faster_than(SHALLOW_SHARE).and(within).or(&fast.and(&within.eroded()));
    let core = core.pieces_where(|size| size >= LEAST_PIECE);
    core.dilated().dilated().and(&fast)
}

/// The most that each voxel gains from one frame to the next; with many frames, over two steps of the medians of
/// three, which have no spikes.
fn steepest_rises(scan: &Scan) -> Vec<f64> {
    let rise = |place: usize| {
        let values: Vec<f64> = scan.frames().iter().map(|frame| frame[place]).collect();
        if values.len() < MANY_FRAMES {
            return extremes(values.array_windows().map(|[before, after]| after - before))[1];
        }
        let medians: Vec<f64> = values.array_windows().map(|&[a, b, c]| a.min(b).max(a.max(b).min(c))).collect();
        extremes(medians.array_windows().map(|[before, _, after]| after - before))[1]
    };
    (0..scan.mask().count()).map(rise).collect()
}
