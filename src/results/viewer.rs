//! The images of a folder, packed for the report's script.

use std::array::from_fn;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use colorous::Gradient;
use serde_json::{Value, json};

use super::layers::{DEVIATIONS, FIELDS, PECLET, REDUCTIONS, file_name};
use super::pathlines::pathlines;
use super::save::{MEASURED, PREDICTED};
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Image, Mask};
use crate::math::{Point, components, extremes, indices, norm, quantile, vectors};
use crate::study::Summary;

/// The most values in a page, each of which takes 8/3 bytes. Beyond it, voxels are skipped.
const MAX_VALUES: f64 = 4.2e6;

/// The most frames on the time slider.
const MAX_FRAMES: usize = 25;

/// Colour scales end at this quantile, so that a few voxels do not darken all others.
const SATURATION: f64 = 0.995;

/// A map whose scale would end at this many times its median gets a logarithmic one.
const SKEW: f64 = 8.0;

/// File, label and unit. A vector is shown by its length.
const MAPS: [(&str, &str, &str); 10] = [
    (FIELDS[0], "Diffusivity D", "mm²/min"),
    (FIELDS[1], "Speed |u|", "mm/min"),
    (PECLET, "Péclet number over 1 mm", ""),
    (DEVIATIONS[0], "Uncertainty of D, one standard deviation", "mm²/min"),
    (DEVIATIONS[1], "Uncertainty of u, one standard deviation", "mm/min"),
    (REDUCTIONS[0], "What the data say of D: the share of the prior's variance removed", ""),
    (REDUCTIONS[1], "What the data say of u", ""),
    (FIELDS[2], "Clearance γ", "mm/min"),
    (DEVIATIONS[2], "Uncertainty of γ", "mm/min"),
    (REDUCTIONS[2], "What the data say of γ", ""),
];

/// The voxels that the page shows.
struct Sampling {
    places: Vec<usize>,
}

impl Sampling {
    /// Sixteen bits for each value, from `low` in steps of `step`. The last code means missing.
    fn pack<'a>(&self, lists: impl IntoIterator<Item = &'a Vec<f64>>) -> Value {
        let values: Vec<f64> =
            lists.into_iter().flat_map(|list| self.places.iter().map(|&place| list[place])).collect();
        let [low, high] = extremes(values.iter().copied().filter(|value| value.is_finite()));
        let step = (high - low).max(f64::MIN_POSITIVE) / f64::from(u16::MAX - 1);
        let code = |value: &f64| if value.is_finite() { ((value - low) / step).round() as u16 } else { u16::MAX };
        json!({ "low": low, "step": step, "codes": STANDARD.encode(values.iter().flat_map(|value| code(value).to_le_bytes()).collect::<Vec<u8>>()) })
    }
}

/// JSON that is safe inside a `script` element.
pub(super) fn pack(folder: &Path, mask: &Mask, summary: &Summary) -> Result<String> {
    let image = |name: &str| Image::read(folder.join(file_name(name)));
    let read = |name: &str| mask.gather(&image(name)?).map_err(|error| error.about(file_name(name)));
    let (measured, predicted) = (read(MEASURED)?, read(PREDICTED)?);
    require!(predicted.len() == summary.frames.len(), "the predicted frames are not those that the summary lists");
    let velocity =
        read(FIELDS[1])?.try_into().map_err(|_| input_error!("the velocity does not have three components"))?;
    let velocity: Vec<Point> = vectors(&velocity).into_iter().map(mask.grid().turn_to_model()).collect();

    let frames: Vec<usize> = (0..predicted.len()).step_by(predicted.len().div_ceil(MAX_FRAMES)).collect();
    let stride = (mask.count() as f64 * (2 * frames.len() + 3 + MAPS.len()) as f64 / MAX_VALUES).cbrt().ceil() as usize;
    let span: [[usize; 2]; 3] =
        from_fn(|axis| extremes(mask.cells().iter().map(|cell| cell[axis] as f64)).map(|end| end as usize));
    let shape = span.map(|[first, last]| (last - first) / stride + 1);
    let found: Vec<Option<usize>> =
        indices(shape).map(|cell| mask.place(from_fn(|a| span[a][0] + stride * cell[a]))).collect();
    let bits =
        found.chunks(8).map(|byte| byte.iter().rev().fold(0, |bits, place| bits << 1 | u8::from(place.is_some())));
    let sampling = Sampling { places: found.iter().copied().flatten().collect() };

    let top = |values: &[f64]| {
        Some(quantile(values.iter().copied().filter(|&v| v > 0.0), SATURATION)).filter(|top| *top > 0.0).unwrap_or(1.0)
    };
    let mut maps = serde_json::Map::new();
    for (name, label, unit) in
        MAPS.into_iter().filter(|(name, ..)| FIELDS.contains(name) || folder.join(file_name(name)).exists())
    {
        let (lists, is_share) = (read(name)?, REDUCTIONS.contains(&name));
        let size = |voxel: usize| norm(&lists.iter().map(|list| list[voxel]).collect::<Vec<_>>());
        let list: Vec<f64> = (0..mask.count())
            .map(|voxel| size(voxel) / if is_share { (lists.len() as f64).sqrt() } else { 1.0 })
            .collect();
        let (colours, top) = if is_share { ("cividis", 1.0) } else { ("viridis", top(&list)) };
        let positive = || list.iter().copied().filter(|&value| value > 0.0);
        let is_logarithmic = !is_share && top > SKEW * quantile(positive(), 0.5);
        let range = [if is_logarithmic { quantile(positive(), 0.02) } else { 0.0 }, top];
        // Sixteen bits of a logarithm keep the small values too.
        let values =
            sampling.pack([&list.iter().map(|&value| if is_logarithmic { value.ln() } else { value }).collect()]);
        maps.insert(name.into(), json!({ "label": label, "unit": unit, "colours": colours, "range": range, "logarithmic": is_logarithmic, "values": values }));
    }
    // Pathlines, in hundredths of the page's voxels, each point with its speed.
    let (centre, cell, turn) = (mask.centres()[0], mask.cells()[0], mask.grid().turn_to_model());
    let on_page = |&(point, speed): &(Point, f64)| {
        let index = [0, 1, 2].map(|a| (turn(point)[a] - centre[a]) / mask.spacing()[a] + (cell[a] - span[a][0]) as f64);
        json!([index.map(|index| (100.0 * index / stride as f64).round() as i64), speed as f32])
    };
    let paths = pathlines(mask, &image(FIELDS[1])?, summary.duration());
    let series = |lists: &[Vec<f64>]| sampling.pack(frames.iter().filter_map(|&n| lists.get(n)));
    let colours =
        |gradient: Gradient| (0..256).flat_map(|n| gradient.eval_rational(n, 256).as_array()).collect::<Vec<u8>>();
    let data = json!({
        "shape": shape,
        "spacing": mask.spacing().map(|edge| edge * stride as f64),
        "mask": STANDARD.encode(bits.collect::<Vec<u8>>()),
        "frames": frames.iter().map(|&n| &summary.frames[n]).map(|f| json!([f.frame, f.time, f.fitted])).collect::<Value>(),
        "tracerTop": top(&measured[0]),
        "measured": series(&measured),
        "predicted": series(&predicted),
        "velocity": sampling.pack(&components(&velocity)),
        "maps": maps,
        "pathlines": paths.iter().map(|path| path.iter().step_by(path.len().div_ceil(40)).map(on_page).collect::<Value>()).collect::<Value>(),
        "duration": summary.duration(),
        "colours": {
            "viridis": colours(colorous::VIRIDIS),
            "inferno": colours(colorous::INFERNO),
            "cividis": colours(colorous::CIVIDIS),
            "diverging": colours(colorous::RED_BLUE).chunks(3).rev().flatten().collect::<Vec<_>>(),
        },
    });
    Ok(data.to_string().replace('<', "\\u003c"))
}
