//! Whether a study runs on splines or on voxels.

use crate::Result;
use crate::error::input_error;
use crate::estimation::Regime;
use crate::image::Mask;
use crate::settings::{DiscretizationChoice, Study};
use crate::stored::StoredFields;

/// `stored` are the earlier results that the study names.
pub(super) fn choose_discretization(
    study: &Study,
    regime: &Regime,
    mask: &Mask,
    stored: Option<&StoredFields>,
) -> Result<DiscretizationChoice> {
    use DiscretizationChoice::{Auto, Splines, Voxels};
    match (study.model.discretization, study.setting_of_splines()) {
        (Voxels, Some(setting)) => {
            Err(input_error!("only splines have {setting}: leave it out, or give --discretization splines"))
        }
        (Auto, Some(_)) => Ok(Splines),
        (Auto, None) => {
            // Splines have no form for two dimensions.
            let usual = if mask.is_flat().contains(&true) { Voxels } else { regime.discretization };
            Ok(stored.map_or(usual, |stored| if stored.are_on_voxels() { Voxels } else { Splines }))
        }
        (given, _) => Ok(given),
    }
}
