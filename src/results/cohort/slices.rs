//! A map of ratios as a figure: three slices, with the voxels that differ outlined.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use crate::Result;
use crate::image::{Image, Mask};
use crate::math::finite_mean;
use crate::results::names::image_file;
use crate::results::plot::WIDTH;
use crate::statistics::cohort::{LEVEL, MapTest};
use crate::text::number;

/// The colours reach from the inverse of this ratio to itself, in so many steps.
const GREATEST_RATIO: f64 = 2.0;
const STEPS: usize = 21;

/// The axes across and up the page, with the letter at the right end.
const VIEWS: [(usize, usize, char); 3] = [(1, 2, 'A'), (0, 2, 'R'), (0, 1, 'R')];

/// In pixels.
const GAP: f64 = 20.0;

/// Through the middle of the voxels that differ most surely.
pub(super) fn slices(test: &MapTest, folder: &Path) -> Result<String> {
    let [ratios, p] = [&test.ratio_map, &test.p_map].map(|stem| Image::read(folder.join(image_file(stem))));
    let (ratios, p) = (ratios?, p?);
    let whole = Mask::whole(ratios.grid())?;
    let (ratios, p) = (whole.gather(&ratios)?.remove(0), whole.gather(&p)?.remove(0));
    let shown = Vec::from_iter((0..whole.count()).filter(|&voxel| ratios[voxel] > 0.0));
    let surest = Vec::from_iter(shown.iter().filter(|&&voxel| p[voxel] < LEVEL || test.findings == 0));
    let middle = [0, 1, 2].map(|axis| finite_mean(surest.iter().map(|&&voxel| whole.cells()[voxel][axis] as f64)));
    let distance =
        |voxel: usize| (0..3).map(|axis| (whole.cells()[voxel][axis] as f64 - middle[axis]).powi(2)).sum::<f64>();
    let centre = surest.iter().min_by(|&&&a, &&&b| distance(a).total_cmp(&distance(b)));
    let centre = centre.map_or([0; 3], |&&voxel| whole.cells()[voxel]);

    let extent = |axis: usize| whole.shape()[axis] as f64 * whole.spacing()[axis];
    let zoom = (f64::from(WIDTH) - 3.0 * GAP) / VIEWS.iter().map(|view| extent(view.0)).sum::<f64>();
    let bottom = zoom * extent(1).max(extent(2));
    let mut body = String::new();
    let mut left = 0.0;
    for (across, up, letter) in VIEWS {
        let mut paths: BTreeMap<usize, String> = BTreeMap::new();
        let mut outline = String::new();
        let differs = |voxel: Option<usize>| voxel.is_some_and(|voxel| ratios[voxel] > 0.0 && p[voxel] < LEVEL);
        for &voxel in shown.iter().filter(|&&voxel| whole.cells()[voxel][3 - across - up] == centre[3 - across - up]) {
            let [x, y] = [across, up].map(|axis| whole.cells()[voxel][axis]);
            let share = (0.5 + 0.5 * ratios[voxel].log(GREATEST_RATIO)).clamp(0.0, 1.0);
            let _ = write!(paths.entry((share * (STEPS - 1) as f64).round() as usize).or_default(), "M{x} {y}h1v1h-1z");
            let sides = [(across, 0, "v1"), (across, 1, "m1 0v1"), (up, 0, "h1"), (up, 1, "m0 1h1")];
            for (axis, side, stroke) in sides.into_iter().filter(|_| differs(Some(voxel))) {
                if !differs(whole.neighbours(voxel, axis)[side]) {
                    let _ = write!(outline, "M{x} {y}{stroke}");
                }
            }
        }
        let [width, height] = [across, up].map(|axis| zoom * whole.spacing()[axis]);
        let fills = String::from_iter(
            paths.iter().map(|(&step, path)| format!(r#"<path fill="{}" d="{path}"/>"#, colour(step))),
        );
        let foot = 0.5 * (bottom + zoom * extent(up));
        let _ = write!(
            body,
            r#"<g transform="matrix({width} 0 0 -{height} {left} {foot})" shape-rendering="crispEdges">{fills}<path d="{outline}" fill="none" stroke="black" vector-effect="non-scaling-stroke"/></g>"#
        );
        left += zoom * extent(across) + GAP;
        let _ = write!(body, r#"<text x="{}" y="{}">{letter}</text>"#, left - 0.6 * GAP, 0.5 * bottom);
    }
    for step in 0..STEPS {
        let _ = write!(
            body,
            r#"<rect x="{}" y="{}" width="12" height="12" fill="{}"/>"#,
            154 + 12 * step,
            bottom + 8.0,
            colour(step)
        );
    }
    for (x, ratio) in [(160, 1.0 / GREATEST_RATIO), (280, 1.0), (400, GREATEST_RATIO)] {
        let _ = write!(body, r#"<text x="{x}" y="{}">{}</text>"#, bottom + 36.0, number(ratio));
    }
    let style = r#"font-family="sans-serif" font-size="13" text-anchor="middle""#;
    Ok(format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {}" {style}>{body}</svg>"#,
        bottom + 44.0
    ))
}

/// Blue for less, and red for more.
fn colour(step: usize) -> String {
    format!("#{:x}", colorous::RED_BLUE.eval_rational(STEPS - 1 - step, STEPS))
}
