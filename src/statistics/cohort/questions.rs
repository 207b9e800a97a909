//! What is asked of a cohort, before its results are seen.

use serde::{Deserialize, Serialize};

use super::courses::{AREA, OF_COURSES};
use super::member::RegionalValue;
use crate::Result;
use crate::error::{input_error, require};
use crate::field::Field;
use crate::text::named_enum::unknown;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Questions {
    /// The columns whose levels make the groups, unless the table names those.
    pub factors: Vec<String>,
    pub covariates: Vec<String>,
    /// The main outcomes, each as `FIELD` or `FIELD:REGION`.
    pub primary: Vec<String>,
    /// The ratio that another study should be able to find.
    pub planned_ratio: f64,
}

impl Questions {
    /// Own fields, such as the ratios of epochs, are known only once they are fitted.
    pub fn check(&self, has_own_fields: bool) -> Result<()> {
        let ratio = self.planned_ratio;
        require!(ratio.ln().is_normal(), "--effect is a ratio above 0 other than 1, such as 0.7, but it is {ratio}");
        require!(self.factors.len() <= 2, "--factors takes up to two columns: give any others as --covariates");
        if let Some(twice) = self.factors.iter().find(|factor| self.covariates.contains(factor)) {
            return Err(input_error!("`{twice}` is both a factor and a covariate: choose one"));
        }
        let known = Vec::from_iter(
            Field::all().map(Field::size_key).chain(["influx", "diffusivity_over_dti"]).chain(OF_COURSES),
        );
        let stray =
            self.primary.iter().map(|outcome| parts_of(outcome).0).find(|field| !known.contains(&field.as_str()));
        stray.filter(|_| !has_own_fields).map_or(Ok(()), |field| Err(unknown("outcome", &field, &known)))
    }

    pub fn is_primary(&self, value: &RegionalValue) -> bool {
        self.primary.iter().any(|outcome| names(outcome, value))
    }

    /// Whether a main outcome is of this field, in whatever region.
    pub fn asks_for(&self, field: &str) -> bool {
        self.primary.iter().any(|outcome| parts_of(outcome).0 == field)
    }

    /// Those that the main outcomes name.
    pub(super) fn regions(&self) -> impl Iterator<Item = &str> {
        self.primary.iter().filter_map(|outcome| parts_of(outcome).1)
    }

    /// The main outcomes that are none of these values.
    pub(super) fn beyond(&self, values: &[&RegionalValue]) -> Vec<&String> {
        self.primary.iter().filter(|outcome| !values.iter().any(|value| names(outcome, value))).collect()
    }
}

fn names(outcome: &str, value: &RegionalValue) -> bool {
    let (field, region) = parts_of(outcome);
    field == value.field && region.map_or(value.label.is_none(), |region| value.is_in(region))
}

fn parts_of(outcome: &str) -> (String, Option<&str>) {
    let (field, region) =
        outcome.split_once(':').map_or((outcome, None), |(field, region)| (field, Some(region.trim())));
    let field = field.trim().to_lowercase().replace(['-', ' '], "_");
    (if field == "area" { AREA.into() } else { field }, region)
}
