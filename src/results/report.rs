//! A report from results that are already stored.

use std::path::Path;

use super::names::SUMMARY;
use super::{cohort, comparison, run};
use crate::error::{input_error, require};
use crate::{Error, Result};

/// Makes the report and the plots again, from the results stored in a folder.
pub fn write_report(folder: impl AsRef<Path>) -> Result<()> {
    let folder = folder.as_ref();
    let path = folder.join(SUMMARY);
    let damaged = |error: serde_json::Error| {
        input_error!("{} is not the summary of a run or a comparison: {error}", path.display())
    };
    let index: serde_json::Value =
        serde_json::from_slice(&std::fs::read(&path).map_err(Error::at(&path))?).map_err(damaged)?;
    require!(index.get("after").is_none(), "{} is that of a correction, which has no report", path.display());
    require!(
        index.get("made").is_none(),
        "{} is that of a preparation, whose page only `glymph prepare` makes",
        path.display()
    );
    if index.get("effects").is_some() {
        return cohort::write_report(folder, folder, &serde_json::from_value(index).map_err(damaged)?);
    }
    match index.get("runs") {
        Some(_) => comparison::write_report(folder, &serde_json::from_value(index).map_err(damaged)?),
        None => run::write_report(folder, &serde_json::from_value(index).map_err(damaged)?),
    }
}
