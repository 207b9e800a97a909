//! Which maps the viewer shows, in what order and under which labels.

use super::sampling::Digits;
use crate::field::{AnyField, Kind};
use crate::results::names::{AREA, Aspect, PEAK, PECLET, TIME_TO_PEAK};
use crate::study::Summary;

/// What the numbers of a map are, which decides how they are drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// Never negative. A vector is shown by its length.
    Size,
    /// A vector's length, with arrows for its direction.
    Arrows,
    /// Of either sign.
    Signed,
    /// From 0 to 1.
    Share,
}

pub(super) struct Panel {
    /// The stem of its image's file.
    pub stem: String,
    pub label: String,
    pub unit: String,
    pub style: Style,
    /// The part of the page that shows it. In those of the surface it is seen from outside, and in the others in slices.
    pub place: &'static str,
    pub is_flow: bool,
    /// What stands before its value among all those of a voxel, if it is one of them.
    pub symbol: Option<String>,
    /// Whether a folder may lack its image.
    pub is_optional: bool,
}

impl Panel {
    pub fn is_on_surface(&self) -> bool {
        self.place.ends_with("surface")
    }

    /// A doubt needs fewer than a value.
    pub fn digits(&self) -> Digits {
        if self.place.starts_with("more") { Digits::Few } else { Digits::All }
    }
}

/// The maps of the volume, kind by kind, and then those of the surface, field by field.
pub(super) fn panels(summary: &Summary) -> Vec<Panel> {
    let fields = summary.shown();
    let in_volume = || fields.iter().filter(|field| !field.is_on_surface() && !field.is_uniform());
    let mut panels: Vec<Panel> = in_volume().map(value).collect();
    let other = |stem: &str, label: &str, unit: &str, place: &'static str| Panel {
        stem: stem.into(),
        label: label.into(),
        unit: unit.into(),
        style: Style::Size,
        place,
        is_flow: false,
        symbol: None,
        is_optional: true,
    };
    let unit = summary.tracer_unit();
    panels.extend([
        other(TIME_TO_PEAK, "Time to peak", "min", "curve-maps"),
        other(PEAK, "Peak", unit, "curve-maps"),
        other(AREA, "Area under the curve", &format!("{unit} × min"), "curve-maps"),
    ]);
    panels.extend(summary.shows_flow().then(|| other(PECLET, "Péclet number over 1 mm", "", "more-maps")));
    panels.extend(in_volume().map(|field| deviation(field, ", one standard deviation")));
    for (place, field) in in_volume().enumerate() {
        let remark = if place == 0 { ": the share of the prior's variance removed" } else { "" };
        panels.push(variance_reduction(field, remark));
    }
    for field in fields.iter().filter(|field| field.is_on_surface()) {
        panels.extend([value(field), deviation(field, ""), variance_reduction(field, "")]);
    }
    panels
}

fn value(field: &AnyField) -> Panel {
    let style = match field.kind() {
        Kind::Vector => Style::Arrows,
        _ if field.is_positive() => Style::Size,
        _ => Style::Signed,
    };
    let label = match field.listed().map(|field| field.declaration()) {
        Some(declaration) if style == Style::Signed => format!("{} {}", declaration.title, declaration.symbol),
        _ => field.title(),
    };
    Panel {
        stem: Aspect::Value.stem(field),
        label,
        unit: field.unit().into(),
        style,
        place: if field.is_on_surface() { "surface" } else { "field-maps" },
        is_flow: field.is_flow(),
        symbol: field.listed().map(|_| field.symbol().into()),
        is_optional: false,
    }
}

fn deviation(field: &AnyField, remark: &str) -> Panel {
    Panel {
        stem: Aspect::Deviation.stem(field),
        label: format!("Uncertainty of {}{remark}", field.symbol()),
        unit: field.unit().into(),
        style: Style::Size,
        symbol: Some(format!("±{}", field.symbol())),
        place: place_of_doubt(field),
        is_flow: false,
        is_optional: true,
    }
}

fn variance_reduction(field: &AnyField, remark: &str) -> Panel {
    Panel {
        stem: Aspect::VarianceReduction.stem(field),
        label: format!("What the data say of {}{remark}", field.symbol()),
        unit: String::new(),
        style: Style::Share,
        symbol: None,
        place: place_of_doubt(field),
        is_flow: false,
        is_optional: true,
    }
}

fn place_of_doubt(field: &AnyField) -> &'static str {
    if field.is_on_surface() { "more-surface" } else { "more-maps" }
}
