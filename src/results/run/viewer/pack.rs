//! Reads a folder's images, and gathers all that the script draws.

use std::path::Path;

use serde_json::{Value, json};

use super::panels::{Panel, Style, panels};
use super::sampling::Digits::Few;
use super::sampling::{Sampling, packed};
use super::scale::{Scale, palettes, top};
use super::shown::Shown;
use crate::Result;
use crate::error::{input_error, require};
use crate::field::Field;
use crate::image::{Image, Mask, Volumes};
use crate::machine::parallel::update_with;
use crate::math::{Point, components, norm, vectors};
use crate::results::names::{Aspect, MEASURED, PREDICTED, image_file};
use crate::results::run::pathlines::{Pathline, pathlines};
use crate::study::Summary;

/// The most frames on the time slider.
const MAX_FRAMES: usize = 120;

/// The most points drawn of a pathline.
const MAX_POINTS: usize = 40;

/// JSON that is safe inside a `script` element.
pub(in crate::results::run) fn pack(folder: &Path, tissue: &Mask, summary: &Summary) -> Result<String> {
    let image = |stem: &str| Image::read(folder.join(image_file(stem)));
    let read = |stem: &str, mask: &Mask| mask.gather(&image(stem)?).map_err(|error| error.about(image_file(stem)));
    let shown = Shown::read(folder, tissue, summary)?;
    let count = summary.frames.len().min(MAX_FRAMES);
    let frames = Vec::from_iter((0..count).map(|n| n * (summary.frames.len() - 1) / (count - 1).max(1)));
    let mut panels = panels(summary);
    panels.retain(|panel| !panel.is_optional || folder.join(image_file(&panel.stem)).exists());
    let of_panel =
        |panel: &Panel| panel.digits() as usize + if panel.style == Style::Arrows { 3 * Few as usize } else { 0 };
    let characters = (2 * frames.len() + 1) * Few as usize + panels.iter().map(of_panel).sum::<usize>();
    let sampling = Sampling::new(&shown.mask, characters);
    let is_tissue = sampling.means(&shown.spread(&vec![0.0; tissue.count()]));
    let fluid = is_tissue
        .iter()
        .any(|mark| mark.is_nan())
        .then(|| is_tissue.iter().map(|mark| f64::from(mark.is_nan())).collect());
    // A block of tissue and fluid shows the tissue.
    let in_blocks = |list: Vec<f64>| {
        let mut means = sampling.means(&shown.spread(&Vec::from_iter(shown.of_tissue(&list))));
        update_with(&mut means, &sampling.means(&list), |tissue, all| if tissue.is_nan() { all } else { tissue });
        means
    };
    let series = |stem: &str| -> Result<(usize, Vec<Vec<f64>>)> {
        let volumes = Volumes::open(&folder.join(image_file(stem)), None)?;
        let count = volumes.count();
        let mut is_shown = (0..count).map(|n| frames.contains(&n));
        let lists = volumes.map(|volume| match is_shown.next() {
            Some(true) => Ok(Some(in_blocks(shown.mask.gather(&volume)?.remove(0)))),
            _ => Ok(None),
        })?;
        Ok((count, lists.into_iter().flatten().collect()))
    };
    let (measured, predicted) = rayon::join(|| series(MEASURED), || series(PREDICTED));
    let (_, measured) = measured?;
    let (volumes, predicted) = predicted?;
    require!(volumes == summary.frames.len(), "the predicted frames are not those that the summary lists");

    let mut maps = serde_json::Map::new();
    for panel in &panels {
        maps.insert(panel.stem.clone(), pack_map(panel, &read(&panel.stem, tissue)?, &shown, &sampling)?);
    }
    let velocity = summary.shows_flow().then(|| image(&Aspect::Value.stem(Field::Velocity))).transpose()?;
    let paths = velocity.map(|velocity| pathlines(tissue, &velocity, summary.duration())).unwrap_or_default();
    let unit = summary.time_unit();
    let moments = frames
        .iter()
        .map(|&n| &summary.frames[n])
        .map(|frame| json!([frame.frame, unit.count(summary.start() + frame.time), frame.fitted]));
    // A closed surface has the most tracer at the start, and an open one may have none. Fluid is often far brighter
    // than tissue, and is left to saturate.
    let telling = if summary.settings.model.is_open() || summary.has_source() { &measured[..] } else { &measured[..1] };
    let tracer_top =
        top(telling.iter().flat_map(|frame| frame.iter().zip(&is_tissue).map(|(value, zero)| value + zero)));
    let data = json!({
        "shape": sampling.shape,
        "spacing": sampling.spacing,
        "stride": sampling.stride,
        "allFrames": summary.frames.len(),
        "mask": sampling.marks(),
        "fluid": fluid.map(|marks| packed(&[marks], Few)),
        "frames": moments.collect::<Value>(),
        "tracerTop": tracer_top,
        "tracerUnit": summary.tracer_unit(),
        "places": sampling.corners(&shown.mask),
        "flowCaveat": summary.has_unproven_flow().then_some("There is no evidence of flow, so this may show only noise"),
        "measured": packed(&measured, Few),
        "predicted": packed(&predicted, Few),
        "maps": maps,
        "pathlines": pack_paths(&paths, &shown.mask, &sampling),
        "timeUnit": unit.name(),
        "duration": unit.count(summary.duration()),
        "colours": palettes(),
    });
    Ok(data.to_string().replace('<', "\\u003c"))
}

/// `lists` has the components of the panel's image in the tissue.
fn pack_map(panel: &Panel, lists: &[Vec<f64>], shown: &Shown, sampling: &Sampling) -> Result<Value> {
    let length = |voxel: usize| norm(&lists.iter().map(|list| list[voxel]).collect::<Vec<_>>());
    let drawn = |voxel: usize| match panel.style {
        Style::Size if lists.len() == 1 => lists[0][voxel],
        Style::Size | Style::Arrows => length(voxel),
        Style::Signed => lists[0][voxel],
        Style::Share => length(voxel) / (lists.len() as f64).sqrt(),
    };
    let shown_or_missing =
        |voxel: usize| if panel.is_on_surface() && !shown.outermost[voxel] { f64::NAN } else { drawn(voxel) };
    let mut values = sampling.means(&shown.spread(&Vec::from_iter((0..lists[0].len()).map(shown_or_missing))));
    let scale = Scale::new(panel.style, &values);
    if scale.is_logarithmic {
        // A logarithm keeps the small values too.
        values.iter_mut().for_each(|value| *value = value.ln());
    }
    let mut map = json!({
        "label": panel.label,
        "unit": panel.unit,
        "isFlow": panel.is_flow,
        "symbol": panel.symbol,
        "place": panel.place,
        "colours": scale.palette,
        "range": scale.range,
        "logarithmic": scale.is_logarithmic,
        "values": packed(&[values], panel.digits()),
    });
    if panel.style == Style::Arrows {
        let in_world =
            lists.try_into().map_err(|_| input_error!("the {} does not have three components", panel.stem))?;
        let on_page: Vec<Point> = vectors(in_world).into_iter().map(shown.mask.grid().turn_to_model()).collect();
        map["arrows"] = packed(&components(&on_page).map(|component| sampling.means(&shown.spread(&component))), Few);
    }
    Ok(map)
}

/// Each point of each path, with its speed.
fn pack_paths(paths: &[Pathline], mask: &Mask, sampling: &Sampling) -> Value {
    let locate = sampling.locator(mask);
    let pack_path = |path: &Pathline| -> Value {
        let points = path.iter().step_by(path.len().div_ceil(MAX_POINTS));
        points.map(|&(point, speed)| json!([locate(point), speed as f32])).collect()
    };
    paths.iter().map(pack_path).collect()
}
