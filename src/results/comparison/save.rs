//! The files of a comparison.

use std::path::Path;

use super::report::write_report;
use super::tables::{FRAMES, HISTORY, TABLE};
use crate::results::files::write_whole;
use crate::results::folder::{Folder, Layout};
use crate::results::names::{PLOTS, REPORT, STUDY, SUMMARY};
use crate::study::Standings;
use crate::text::slug;
use crate::{Error, Result};

/// The folder of each run's spline fields.
const STORED: &str = "fields";

impl Folder {
    /// As [`claim`](Self::claim), for [`save_standings`](Self::save_standings).
    pub fn claim_for_standings(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        let names = [REPORT, STUDY, PLOTS, STORED, TABLE, HISTORY, FRAMES].map(String::from).into();
        Self::claim_for(path.as_ref(), overwrite, Layout { index: SUMMARY, names })
    }

    /// Writes a comparison's table, histories, plots and report, and each run's spline fields.
    pub fn save_standings(self, standings: &Standings) -> Result<()> {
        let stage = self.stage();
        let stored = stage.join(STORED);
        std::fs::create_dir(&stored).map_err(Error::at(&stored))?;
        for (number, entry) in (1..).zip(&standings.runs) {
            if let Some(fields) = &entry.fields {
                let name = slug(&format!("{number} {} {}", entry.problem, entry.name));
                fields.write(stored.join(format!("{name}.glymph")))?;
            }
        }
        write_whole(&stage.join(STUDY), standings.settings.to_toml()?)?;
        write_report(&stage, standings)?;
        self.commit(standings)
    }
}
