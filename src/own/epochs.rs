//! Fields that change, as with sleep or a drug.

use super::{Domain, Extent, OwnField, Term};
use crate::Result;
use crate::field::Field;
use crate::transport::Fields;

/// A change of state acts on the whole brain. So a ratio varies from place to place by only this share of what its level may.
const LOCAL_SHARE: f64 = 0.3;

/// In each epoch after the first, each field is the first epoch's times a ratio of its own. A flow keeps its pattern, so
/// that u and g share one number.
pub(crate) struct Epochs {
    /// The minute at which each epoch after the first begins.
    pub starts: Vec<f64>,
}

impl Epochs {
    /// The key of the ratio that multiplies a field in an epoch, counted from 1.
    pub fn ratio_key(field: Field, epoch: usize) -> String {
        let owner = if field.is_positive() { field } else { Field::Velocity };
        format!("{}_ratio_{epoch}", owner.size_key())
    }

    fn ratio(field: Field, epoch: usize) -> OwnField {
        let declared = field.declaration();
        let (deviation, extent) = match field {
            Field::Velocity => (1.0, Extent::Uniform),
            _ if field.is_on_surface() => (declared.deviation, Extent::Surface),
            _ => (declared.deviation, Extent::Volume),
        };
        OwnField::positive(&Self::ratio_key(field, epoch), "", 1.0)
            .titled(&format!("{}, epoch {epoch} over 1", declared.title))
            .with_extent(extent)
            .with_deviations(deviation, LOCAL_SHARE * deviation)
            .only_with(field)
    }
}

impl Term for Epochs {
    fn fields(&self) -> Vec<OwnField> {
        let with_ratios = Field::all().filter(|&field| field != Field::ThroughFlow);
        (2..=1 + self.starts.len())
            .flat_map(|epoch| with_ratios.clone().map(move |field| Self::ratio(field, epoch)))
            .collect()
    }

    fn breaks(&self) -> Vec<f64> {
        self.starts.clone()
    }

    fn apply(&self, fields: Fields, _: &Domain, minute: f64) -> Result<Fields> {
        let epoch = 1 + self.starts.iter().filter(|&&start| start < minute).count();
        Ok(Field::all().fold(fields, |fields, field| match fields.own(&Self::ratio_key(field, epoch)) {
            Ok(ratio) => fields.times(field, ratio),
            // The first epoch has no ratios, and nor has a field that is fixed.
            Err(_) => fields,
        }))
    }
}
