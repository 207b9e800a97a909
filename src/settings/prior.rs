//! The table `[prior]`.

use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::field::{Field, per_field};
use crate::inverse::{Prior, Smoothness};

per_field! {
    /// What is fixed of the [`Prior`]. The rest is chosen.
    #[derive(Clone, Debug, SmartDefault, PartialEq, Serialize, Deserialize)]
    #[serde(default, deny_unknown_fields)]
    #[non_exhaustive]
    pub struct PriorChoice {
        each key: SmoothnessChoice => of, of_mut;
        /// Whether there is a prior at all. The paper has none.
        #[default(true)]
        pub enabled: bool,
        /// The correlation length of every field that has none of its own, in mm. With it, nothing
        /// of the prior is chosen.
        pub length: Option<f64>,
        /// Whether the mean κ is held near its guess, and not all but free. Unless this is given, it is held if trial fits
        /// take it higher: tissue at rest holds no more tracer than the fluid around it.
        pub holds_partition: Option<bool>,
    }
}

/// What is fixed of one field's [`Smoothness`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SmoothnessChoice {
    /// The standard deviation at a point.
    pub deviation: Option<f64>,
    /// The correlation length, in mm.
    pub length: Option<f64>,
}

impl PriorChoice {
    /// Whether something of this field's prior is left to be chosen.
    pub(crate) fn is_open(&self, field: Field) -> bool {
        self.length.is_none() && (self.of(field).deviation.is_none() || self.of(field).length.is_none())
    }

    /// These settings, with the priors of `fields` fixed as in `prior`.
    pub(crate) fn fixed_at(&self, prior: &Prior, fields: &[Field]) -> Self {
        let mut fixed = self.clone();
        for &field in fields {
            let Smoothness { deviation, length } = *prior.of(field);
            *fixed.of_mut(field) = SmoothnessChoice { deviation: Some(deviation), length: Some(length) };
        }
        fixed
    }

    /// `chosen`, with all that is fixed here in its place.
    pub(crate) fn over(&self, chosen: Prior) -> Prior {
        Prior::from_fn(|field| {
            let deviation = self.of(field).deviation.unwrap_or(chosen.of(field).deviation);
            let length = self.of(field).length.or(self.length).unwrap_or(chosen.of(field).length);
            Smoothness::new(deviation, length)
        })
    }
}
