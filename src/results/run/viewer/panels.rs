//! Which maps the viewer shows, in what order and under which labels.

use crate::field::{Field, Kind};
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
    pub unit: &'static str,
    pub style: Style,
    /// Whether it is seen from outside, and not in slices.
    pub is_on_surface: bool,
    /// Whether a folder may lack its image.
    pub is_optional: bool,
}

/// The maps of the volume, kind by kind, and then those of the surface, field by field.
pub(super) fn panels(fields: &[Field]) -> Vec<Panel> {
    let in_volume = || fields.iter().copied().filter(|field| !field.is_on_surface());
    let mut panels: Vec<Panel> = in_volume().map(value).collect();
    panels.push(Panel {
        stem: PECLET.into(),
        label: "Péclet number over 1 mm".into(),
        unit: "",
        style: Style::Size,
        is_on_surface: false,
        is_optional: true,
    });
    panels.extend(in_volume().map(|field| deviation(field, ", one standard deviation")));
    for (place, field) in in_volume().enumerate() {
        let remark = if place == 0 { ": the share of the prior's variance removed" } else { "" };
        panels.push(variance_reduction(field, remark));
    }
    for field in fields.iter().copied().filter(|field| field.is_on_surface()) {
        panels.extend([value(field), deviation(field, ""), variance_reduction(field, "")]);
    }
    panels
}

fn value(field: Field) -> Panel {
    let declaration = field.declaration();
    let style = match field.kind() {
        Kind::Vector => Style::Arrows,
        _ if field.is_positive() => Style::Size,
        _ => Style::Signed,
    };
    let symbol = if style == Style::Signed { declaration.symbol.into() } else { field.size_symbol() };
    Panel {
        stem: Aspect::Value.stem(field),
        label: format!("{} {symbol}", declaration.title),
        unit: declaration.unit,
        style,
        is_on_surface: field.is_on_surface(),
        is_optional: false,
    }
}

fn deviation(field: Field, remark: &str) -> Panel {
    Panel {
        stem: Aspect::Deviation.stem(field),
        label: format!("Uncertainty of {}{remark}", field.declaration().symbol),
        unit: field.declaration().unit,
        style: Style::Size,
        is_on_surface: field.is_on_surface(),
        is_optional: true,
    }
}

fn variance_reduction(field: Field, remark: &str) -> Panel {
    Panel {
        stem: Aspect::VarianceReduction.stem(field),
        label: format!("What the data say of {}{remark}", field.declaration().symbol),
        unit: "",
        style: Style::Share,
        is_on_surface: field.is_on_surface(),
        is_optional: true,
    }
}
