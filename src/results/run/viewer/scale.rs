//! Colour scales.

use colorous::Gradient;
use serde_json::{Value, json};

use super::panels::Style;
use crate::math::quantile;

/// Colour scales end at this quantile, so that a few voxels do not darken all others.
const SATURATION: f64 = 0.995;

/// A map whose scale would end at this many times its median gets a logarithmic one.
const SKEW: f64 = 8.0;

pub(super) struct Scale {
    /// One of the [`palettes`].
    pub palette: &'static str,
    pub range: [f64; 2],
    pub is_logarithmic: bool,
}

impl Scale {
    pub fn new(style: Style, values: &[f64]) -> Self {
        match style {
            Style::Share => Self { palette: "cividis", range: [0.0, 1.0], is_logarithmic: false },
            Style::Signed => {
                let top = top(values.iter().map(|value| value.abs()));
                Self { palette: "diverging", range: [-top, top], is_logarithmic: false }
            }
            Style::Size | Style::Arrows => {
                let positive = || values.iter().copied().filter(|&value| value > 0.0);
                let top = top(positive());
                let is_logarithmic = top > SKEW * quantile(positive(), 0.5);
                let bottom = if is_logarithmic { quantile(positive(), 0.02) } else { 0.0 };
                Self { palette: "viridis", range: [bottom, top], is_logarithmic }
            }
        }
    }
}

/// Where the scale of these values ends; at 1 if none is positive.
pub(super) fn top(values: impl Iterator<Item = f64>) -> f64 {
    let top = quantile(values.filter(|&value| value > 0.0), SATURATION);
    if top > 0.0 { top } else { 1.0 }
}

/// Red, green and blue at 256 levels, by the palette's name.
pub(super) fn palettes() -> Value {
    let levels =
        |gradient: Gradient| (0..256).flat_map(|n| gradient.eval_rational(n, 256).as_array()).collect::<Vec<u8>>();
    json!({
        "viridis": levels(colorous::VIRIDIS),
        "inferno": levels(colorous::INFERNO),
        "cividis": levels(colorous::CIVIDIS),
        "diverging": levels(colorous::RED_BLUE).chunks(3).rev().flatten().collect::<Vec<_>>(),
    })
}
