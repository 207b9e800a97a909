//! The files of one run.

use std::path::Path;

use rayon::prelude::*;

use super::correlations::correlations_csv;
use super::pathlines::{pathlines, tck};
use super::report::write_report;
use super::tables::regions_csv;
use super::tidy::{tracer_csv, values_csv};
use super::vtk;
use crate::Result;
use crate::results::files::write_whole;
use crate::results::folder::Folder;
use crate::results::layers::{Layer, curve_layers, layers};
use crate::results::layout::Layout;
use crate::results::names::{
    Aspect, CORRELATIONS, FLUID, MEASURED, PREDICTED, REGION_TRACER, REGION_VALUES, REGIONS, TISSUE, TRACKS, VTK,
    image_file,
};
use crate::stored::StoredFields;
use crate::study::Outcome;

impl Folder {
    /// Claims a folder before the work starts, and so finds out early whether it can be written.
    /// Earlier results in it are an error, unless `overwrite` is set; they then last until the new
    /// ones are complete.
    pub fn claim(path: impl AsRef<Path>, overwrite: bool) -> Result<Self> {
        Self::claim_for(path.as_ref(), overwrite, Layout::Run)
    }

    /// Writes images, spline fields, exports, the resolved study, the summary and the report.
    pub fn save(self, outcome: &Outcome) -> Result<()> {
        let stage = self.stage();
        let summary = &outcome.summary;
        let mask = outcome.mask();
        [layers(outcome), curve_layers(outcome)]
            .par_iter()
            .flatten()
            .try_for_each(|layer| layer.write(&stage, mask))?;
        [(MEASURED, outcome.measured.frames()), (PREDICTED, &outcome.predicted[..])]
            .par_iter()
            .try_for_each(|(name, lists)| outcome.write_series(lists, &stage.join(image_file(name))))?;
        for &field in
            summary.fields.iter().filter(|field| field.width() == 1 && !summary.settings.model.epochs.is_empty())
        {
            mask.scatter(&outcome.in_epochs(field))?.write(stage.join(image_file(&Aspect::Epochs.stem(field))))?;
        }
        let fluid = outcome.fluid.as_ref().map(|fluid| (FLUID, fluid.mask()));
        for (name, marked) in [(TISSUE, mask)].into_iter().chain(fluid) {
            Layer::scalar(name, vec![1.0; marked.count()]).write(&stage, marked)?;
        }
        outcome.fields.write(stage.join(StoredFields::FILE_NAME))?;
        self.stage_study(&summary.settings)?;
        write_whole(&stage.join(REGIONS), regions_csv(summary))?;
        write_whole(&stage.join(REGION_VALUES), values_csv(summary))?;
        write_whole(&stage.join(REGION_TRACER), tracer_csv(summary))?;
        correlations_csv(summary).map_or(Ok(()), |table| write_whole(&stage.join(CORRELATIONS), table))?;
        let mut paths = Vec::new();
        if summary.shows_flow() {
            paths = pathlines(mask, &outcome.velocity()?, summary.duration());
            write_whole(&stage.join(TRACKS), tck(&paths))?;
        }
        vtk::write(&stage.join(VTK), outcome, &paths)?;
        write_report(&stage, summary)?;
        self.commit(summary)
    }
}
