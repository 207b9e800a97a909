//! The files of a comparison.

use std::path::Path;

use super::report::write_report;
use crate::results::folder::Folder;
use crate::results::layout::Layout;
use crate::results::names::STORED;
use crate::study::Standings;
use crate::text::slug;
use crate::{Error, Result};

impl Folder {
    /// As [`claim`](Self::claim), for [`save_standings`](Self::save_standings).
    pub fn claim_for_standings(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::claim_for(path.as_ref(), overwrite, Layout::Comparison)
    }

    /// Writes a comparison's table, histories, plots and report, and each run's spline fields.
    pub fn save_standings(self, standings: &Standings) -> Result<()> {
        let stage = self.stage();
        let stored = stage.join(STORED);
        std::fs::create_dir(&stored).map_err(Error::writing(&stored))?;
        for (number, entry) in (1..).zip(&standings.runs) {
            if let Some(fields) = &entry.fields {
                let name = slug(&format!("{number} {} {}", entry.problem, entry.name));
                fields.write(stored.join(format!("{name}.glymph")))?;
            }
        }
        self.stage_study(&standings.settings)?;
        write_report(&stage, standings)?;
        self.commit(standings)
    }
}
