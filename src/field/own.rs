//! A field that a user declares.

use serde::{Deserialize, Serialize};

use super::Field;
use crate::Result;
use crate::error::{require, require_positive};

/// The prior's deviation of the mean of a positive field's logarithm: a guess may be off tenfold, and still
/// hardly pull on the result.
pub(crate) const LEVEL_DEVIATION: f64 = 3.0;

/// The names of other maps, columns and inputs, and the affixes of those that are made for each field or frame.
const TAKEN_KEYS: &str = "measured predicted tissue fluid peclet velocity_fsl speed source initial peak time_to_peak \
                          area_under_curve label name volume influx tracer";
const TAKEN_BEGINNINGS: [&str; 3] = ["true_", "tracer_frame_", "efflux_frame_"];
const TAKEN_ENDINGS: [&str; 5] = ["_deviation", "_variance_reduction", "_epochs", "_low", "_high"];
const LONGEST_KEY: usize = 60;

/// Where an [`OwnField`] has values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Extent {
    /// At each point of the tissue.
    Volume,
    /// At each point of its surface.
    Surface,
    /// It is one number, which every coefficient of the field holds. It has no map.
    Uniform,
}

/// A scalar field of a [`Term`](crate::own::Term). It is fitted, assessed, stored and reported as glymph's own are.
///
/// Its prior is Gaussian around the guess: for its logarithm if it is positive, and else for the field itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OwnField {
    /// Its name in files and tables: small letters, digits and underscores.
    pub key: String,
    /// What a report calls it.
    pub title: String,
    /// Its unit.
    pub unit: String,
    /// Where it has values.
    pub extent: Extent,
    /// Whether it is never negative.
    pub is_positive: bool,
    /// The uniform value from which a fit starts.
    pub guess: f64,
    /// The prior's deviation of its level, which is the same everywhere.
    pub level_deviation: f64,
    /// The prior's deviation around that level, from place to place or from region to region.
    pub deviation: f64,
    /// The correlation length of that, in mm; by default the diffusivity's.
    pub length: Option<f64>,
    /// A field of glymph's, without which it has no effect and is left out.
    pub needs: Option<Field>,
}

impl OwnField {
    /// A field in the tissue that is never negative. Its level is all but free, and it varies by a factor of about 1.6.
    pub fn positive(key: &str, unit: &str, guess: f64) -> Self {
        Self {
            key: key.into(),
            title: key.replace('_', " "),
            unit: unit.into(),
            extent: Extent::Volume,
            is_positive: true,
            guess,
            level_deviation: LEVEL_DEVIATION,
            deviation: 0.5,
            length: None,
            needs: None,
        }
    }

    /// A field in the tissue of either sign, which is 0 ± `deviation` both in its level and around that.
    pub fn signed(key: &str, unit: &str, deviation: f64) -> Self {
        Self { is_positive: false, ..Self::positive(key, unit, 0.0) }.with_deviations(deviation, deviation)
    }

    /// Sets the [`title`](Self::title).
    pub fn titled(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Sets the [`extent`](Self::extent).
    pub fn with_extent(self, extent: Extent) -> Self {
        Self { extent, ..self }
    }

    /// Sets the [`level_deviation`](Self::level_deviation) and the [`deviation`](Self::deviation).
    pub fn with_deviations(self, level_deviation: f64, deviation: f64) -> Self {
        Self { level_deviation, deviation, ..self }
    }

    /// Sets what it [`needs`](Self::needs).
    pub fn only_with(self, field: Field) -> Self {
        Self { needs: Some(field), ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let key = self.key.as_str();
        let is_plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_';
        require!(
            key.starts_with(|first: char| first.is_ascii_lowercase())
                && key.chars().all(is_plain)
                && key.len() <= LONGEST_KEY,
            "{key:?} cannot name a field: use up to {LONGEST_KEY} small letters, digits and underscores, with a letter first"
        );
        let is_taken = TAKEN_KEYS.split(' ').any(|taken| taken == key)
            || Field::all().any(|field| field.key() == key || field.size_key() == key)
            || TAKEN_BEGINNINGS.iter().any(|beginning| key.starts_with(beginning))
            || TAKEN_ENDINGS.iter().any(|ending| key.ends_with(ending));
        require!(!is_taken, "`{key}` is a name of glymph's: give the field another");
        require!(self.guess.is_finite(), "the guess of `{key}` is not finite");
        let guess = self.is_positive.then_some(("guess", self.guess));
        let length = self.length.map(|length| ("length", length));
        let deviations = [("level's deviation", self.level_deviation), ("deviation", self.deviation)];
        let mut sizes = deviations.into_iter().chain(guess).chain(length);
        sizes.try_for_each(|(name, size)| require_positive(&format!("the {name} of `{key}`"), size))
    }
}
