//! `check-gradient`, which sets the ways to a derivative side by side.

use clap::ArgMatches;

use crate::cli::console::Console;
use crate::cli::request::{self, load};
use crate::math::finite;
use crate::results::table::Table;
use crate::study::{self, GradientCheck};
use crate::text::optional;
use crate::{Error, Result};

const HEADING: [&str; 7] =
    ["field", "autodiff slope", "hand-derived", "finite difference", "Taylor order", "printed appendix", "its tangent"];

pub(in crate::cli) fn check_gradient(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study_or_phantom(matches, console)?;
    let data = load(&study, console)?;
    let checks = console.watching(&study, |watch| study::check_gradient(&study, &data, watch))?;
    let table = Table::new(HEADING, checks.iter().map(row));
    let text = format_args!(
        "{table}\nEach slope is along a random direction. Other methods show their relative distance from autodiff."
    );
    console.answer(&serde_json::json!({ "form": study.model.form, "fields": checks }), text, data.warnings());
    match checks.iter().find(|check| !check.passed) {
        Some(check) => Err(Error::Computation(format!("the gradients by the {} do not agree", check.field))),
        None => Ok(()),
    }
}

fn row(check: &GradientCheck) -> [String; 7] {
    let distance = |slope: Option<f64>| optional(slope.map(|slope| (slope / check.autodiff - 1.0).abs()));
    [
        check.field.to_string(),
        format!("{:.9e}", check.autodiff),
        distance(check.hand_derived),
        distance(Some(check.finite_difference)),
        check.taylor_order.map_or("–".into(), |order| format!("{order:.2}")),
        distance(finite(check.printed)),
        optional(check.printed_tangent_error),
    ]
}
