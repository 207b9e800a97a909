//! Which maps the viewer shows, in what order and under which labels.

use crate::field::{AnyField, Kind};
use crate::results::names::{Aspect, PECLET};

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
    /// Whether it is seen from outside, and not in slices.
    pub is_on_surface: bool,
    /// Whether a folder may lack its image.
    pub is_optional: bool,
}

/// The maps of the volume, kind by kind, and then those of the surface, field by field.
pub(super) fn panels(fields: &[AnyField]) -> Vec<Panel> {
    let in_volume = || fields.iter().filter(|field| !field.is_on_surface() && !field.is_uniform());
    let mut panels: Vec<Panel> = in_volume().map(value).collect();
    panels.push(Panel {
        stem: PECLET.into(),
        label: "Péclet number over 1 mm".into(),
        unit: String::new(),
        style: Style::Size,
        is_on_surface: false,
        is_optional: true,
    });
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
        is_on_surface: field.is_on_surface(),
        is_optional: false,
    }
}

fn deviation(field: &AnyField, remark: &str) -> Panel {
    Panel {
        stem: Aspect::Deviation.stem(field),
        label: format!("Uncertainty of {}{remark}", field.symbol()),
        unit: field.unit().into(),
        style: Style::Size,
        is_on_surface: field.is_on_surface(),
        is_optional: true,
    }
}

fn variance_reduction(field: &AnyField, remark: &str) -> Panel {
    Panel {
        stem: Aspect::VarianceReduction.stem(field),
        label: format!("What the data say of {}{remark}", field.symbol()),
        unit: String::new(),
        style: Style::Share,
        is_on_surface: field.is_on_surface(),
        is_optional: true,
    }
}
