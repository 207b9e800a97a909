//! Values that cannot be measurements. They become missing before any baseline, conversion or registration.

mod finding;
mod flat;
mod islands;
mod typical;
mod values;
mod wrapped;

use std::collections::BTreeMap;

use self::finding::{Cause, Finding};
use self::typical::Typical;
use crate::Result;
use crate::image::{Mask, Scan};
use crate::settings::Input;

/// Wild values can hide others, by the range that they give the series and by lying beside them.
const MOST_PASSES: usize = 4;

/// A scan without them, and a warning for each kind that lies in the `mask`. The scan reaches beyond that.
pub(crate) fn screened(
    mut wide: Scan,
    mask: &Mask,
    input: &Input,
    is_concentration: bool,
    warnings: &mut Vec<String>,
) -> Result<Scan> {
    if let Some((whole, count)) = wrapped::unwrapped(&wide).filter(|_| !input.keeps_frames) {
        wide = whole;
        warnings.push(format!(
            "{count} values in and around the mask are far below zero, as unsigned integers that have wrapped around in a \
             signed type, and are read as unsigned"
        ));
    }
    let mut counts: BTreeMap<Cause, usize> = BTreeMap::new();
    for _ in 0..MOST_PASSES {
        let found = findings(&wide, &Typical::of(&wide, mask, input, is_concentration)?);
        if found.is_empty() {
            break;
        }
        let mut frames = wide.frames().to_vec();
        for Finding { frame, voxel, cause } in found {
            let is_new = std::mem::replace(&mut frames[frame][voxel], f64::NAN).is_finite();
            if is_new && mask.place(wide.mask().cells()[voxel]).is_some() {
                *counts.entry(cause).or_default() += 1;
            }
        }
        wide = Scan::from_lists(wide.mask().clone(), frames, wide.times().to_vec())?;
    }
    for (cause, count) in counts {
        warnings.push(format!("{count} values inside the mask {}, and count as missing", cause.description()));
    }
    Ok(wide)
}

/// A value may be found more than once. Its first cause counts.
fn findings(scan: &Scan, typical: &Typical) -> Vec<Finding> {
    let mut found = values::findings(scan, typical);
    found.extend(flat::findings(scan, typical));
    found.extend(values::rims(scan, typical, &found));
    found.extend(islands::findings(scan, typical));
    found
}
