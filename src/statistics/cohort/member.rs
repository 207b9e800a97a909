//! A subject of a cohort, with its results.

use serde::{Deserialize, Serialize};

use crate::statistics::{Status, Verdict};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Member {
    pub subject: String,
    pub group: String,
    /// Its level of each factor, if the design has those. They then make its group.
    #[serde(default)]
    pub levels: Vec<String>,
    pub pair: Option<String>,
    pub covariates: Vec<String>,
    /// One that fails is left out.
    pub status: Status,
    pub flow: Option<Verdict>,
    pub reasons: Vec<String>,
    pub values: Vec<RegionalValue>,
    /// Of the tracer in its brain, and then in each region.
    #[serde(skip)]
    pub courses: Vec<Course>,
    /// That of the tracer.
    #[serde(skip)]
    pub unit: String,
}

/// The value of a positive outcome in a region, such as the mean of a field.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RegionalValue {
    /// None for the whole brain.
    pub label: Option<i64>,
    pub name: String,
    pub field: String,
    /// With its unit, for a reader.
    pub title: String,
    pub unit: String,
    pub mean: f64,
    /// The ends of its 90% interval.
    pub ends: Option<[f64; 2]>,
    /// The standard deviation of its logarithm by which it is weighed.
    pub deviation: Option<f64>,
    /// Whether its own run says that the data do not determine it.
    #[serde(default)]
    pub undetermined: bool,
}

/// The mean of the measured tracer in a region.
#[derive(Clone)]
pub(crate) struct Course {
    pub label: Option<i64>,
    pub name: String,
    /// In mm³.
    pub volume: f64,
    /// Pairs of a minute since the series' first frame and a value. None is missing.
    pub points: Vec<(f64, f64)>,
}

impl RegionalValue {
    /// A region goes by its name or by its label.
    pub(super) fn is_in(&self, region: &str) -> bool {
        region.to_lowercase() == self.name.to_lowercase() || region.parse().is_ok_and(|label| self.label == Some(label))
    }
}

impl Member {
    pub fn is_included(&self) -> bool {
        self.status != Status::Fail
    }

    pub fn value(&self, label: Option<i64>, field: &str) -> Option<&RegionalValue> {
        self.values.iter().find(|value| value.label == label && value.field == field)
    }
}
