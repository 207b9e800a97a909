//! Which values of a fit by region can stand in for each other.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::anatomy::Regions;
use crate::field::Field;
use crate::inverse::{Laplace, Unknowns};
use crate::math::{dot, norm, scaled};

/// The posterior's correlations between the logarithms of the positive fields' values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correlations {
    /// The field and the region's label of each row and column. A region without a surface has no field of one.
    pub values: Vec<(Field, i64)>,
    /// To three decimals.
    pub matrix: Vec<Vec<f64>>,
}

impl Correlations {
    /// `None` unless the unknowns are by region.
    pub(super) fn new(laplace: &Laplace, unknowns: &Unknowns, regions: &Regions) -> Result<Option<Self>> {
        let mut values = Vec::new();
        let mut directions = Vec::new();
        for field in unknowns.free().into_iter().filter(|field| field.is_positive()) {
            let gradients = regions.all()[1..].iter().zip(unknowns.regional_gradients(&field.into()));
            for (region, gradient) in gradients.filter(|(region, _)| regions.count(&field.into(), region) > 0) {
                let spread = laplace.spread(&gradient)?;
                directions.push(scaled(norm(&spread).recip(), &spread));
                values.push((field, region.label.unwrap_or_default()));
            }
        }
        let row = |own: &Vec<f64>| directions.iter().map(|other| (1000.0 * dot(own, other)).round() / 1000.0).collect();
        Ok((!values.is_empty()).then(|| Self { values, matrix: directions.iter().map(row).collect() }))
    }
}
