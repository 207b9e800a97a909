//! Values that cannot be measurements. They become missing before any baseline, conversion or registration.

mod finding;
mod flat;
mod typical;
mod values;

use std::collections::BTreeMap;

use self::finding::{Cause, Finding};
use self::typical::Typical;
use crate::Result;
use crate::image::{Mask, Scan};
use crate::study::settings::Input;

/// A scan without them, and a warning for each kind that lies in the `mask`. The scan reaches beyond that.
pub(super) fn screened(wide: Scan, mask: &Mask, input: &Input, warnings: &mut Vec<String>) -> Result<Scan> {
    let typical = Typical::of(&wide, mask, input)?;
    let mut found = values::findings(&wide, &typical);
    found.extend(flat::findings(&wide, &typical));
    found.extend(values::rims(&wide, &typical, &found));
    if found.is_empty() {
        return Ok(wide);
    }

    let mut frames = wide.frames().to_vec();
    let mut counts: BTreeMap<Cause, usize> = BTreeMap::new();
    for Finding { frame, voxel, cause } in found {
        let is_new = std::mem::replace(&mut frames[frame][voxel], f64::NAN).is_finite();
        if is_new && mask.place(wide.mask().cells()[voxel]).is_some() {
            *counts.entry(cause).or_default() += 1;
        }
    }
    for (cause, count) in counts {
        warnings.push(format!("{count} values inside the mask {}, and count as missing", cause.description()));
    }
    Scan::from_lists(wide.mask().clone(), frames, wide.times().to_vec())
}
