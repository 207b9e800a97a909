//! The files that each kind of run writes, and those that an earlier run has left.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::names::{
    ANATOMY, AREA, Aspect, CONCENTRATION, CONCENTRATION_TIMES, CORRELATIONS, COVARIATES, CURVES, DIVERGENCE_AFTER,
    DIVERGENCE_BEFORE, EFFECTS, FLUID, FRAMES, FSL_VELOCITY, HISTORY, LABELS, MAPS, MASK, MEASURED, MOTION, PEAK,
    PECLET, PLOTS, PREDICTED, REGION_TRACER, REGION_VALUES, REGIONS, REPORT, SERIES, SERIES_TIMES, STORED, STUDY,
    SUBJECT_VALUES, SUBJECTS, SUMMARY, T1, TABLE, TIME_TO_PEAK, TISSUE, TRACKS, TRANSFORMS, VELOCITY_BEFORE, VTK,
    image_file,
};
use crate::field::Field;
use crate::stored::StoredFields;

#[derive(Clone, Copy, Debug)]
pub(super) enum Layout {
    Run,
    Comparison,
    Conversion,
    Correction,
    Phantom,
    Registration,
    Preparation,
    Cohort,
}

impl Layout {
    const ALL: [Self; 8] = [
        Self::Run,
        Self::Comparison,
        Self::Conversion,
        Self::Correction,
        Self::Phantom,
        Self::Registration,
        Self::Preparation,
        Self::Cohort,
    ];

    /// The kind of the results that an index in this folder lists.
    pub fn of_results(folder: &Path) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| {
            kind.names().last().is_some_and(|telltale| listed(&folder.join(kind.index())).contains(&telltale.into()))
        })
    }

    /// The JSON file that lists the others.
    pub fn index(self) -> &'static str {
        if matches!(self, Self::Phantom) { "phantom.json" } else { SUMMARY }
    }

    /// The others at the top of the folder. The last is always written, and by no other kind.
    pub fn names(self) -> Vec<String> {
        let of_fields = |aspect: Aspect| Field::all().map(move |field| image_file(&aspect.stem(field)));
        match self {
            Self::Run => {
                let maps = [Aspect::Value, Aspect::Deviation, Aspect::VarianceReduction, Aspect::Epochs]
                    .into_iter()
                    .flat_map(of_fields);
                let images = [MEASURED, PREDICTED, PECLET, TISSUE, FLUID, FSL_VELOCITY, TIME_TO_PEAK, PEAK, AREA]
                    .map(image_file);
                let others = [
                    REPORT,
                    STUDY,
                    PLOTS,
                    VTK,
                    TRACKS,
                    REGIONS,
                    REGION_VALUES,
                    REGION_TRACER,
                    CORRELATIONS,
                    StoredFields::FILE_NAME,
                ];
                maps.chain(images).chain(others.map(String::from)).collect()
            }
            Self::Comparison => [REPORT, STUDY, PLOTS, STORED, TABLE, FRAMES, HISTORY].map(String::from).into(),
            Self::Conversion => vec![CONCENTRATION_TIMES.into(), image_file(CONCENTRATION)],
            Self::Correction => {
                [Field::Velocity.key(), FSL_VELOCITY, VELOCITY_BEFORE, DIVERGENCE_BEFORE, DIVERGENCE_AFTER]
                    .map(image_file)
                    .into()
            }
            Self::Cohort => {
                [REPORT, PLOTS, MAPS, SUBJECTS, SUBJECT_VALUES, COVARIATES, CURVES, EFFECTS].map(String::from).into()
            }
            Self::Preparation => {
                let others = [REPORT, STUDY, PLOTS, TRANSFORMS, SERIES_TIMES].map(String::from);
                others.into_iter().chain([SERIES, MASK, LABELS, T1, ANATOMY].map(image_file)).collect()
            }
            Self::Registration => vec![image_file(SERIES), SERIES_TIMES.into(), MOTION.into()],
            Self::Phantom => {
                let scan = [SERIES, MASK, &Aspect::Truth.stem(Field::Diffusivity)].map(image_file);
                of_fields(Aspect::Truth).chain(scan).collect()
            }
        }
    }

    /// What the run before left in a folder: by its index, or if that is gone, by the names of its kind.
    pub fn earlier_files(self, folder: &Path) -> Vec<PathBuf> {
        let by_index = listed(&folder.join(self.index()));
        if !by_index.is_empty() {
            return by_index;
        }
        let names = Self::ALL.into_iter().filter(|kind| kind.index() == self.index()).map(Self::names);
        let present = names.filter(|names| names.last().is_some_and(|telltale| folder.join(telltale).is_file()));
        present.flatten().flat_map(|name| results_at(folder, &name)).collect()
    }
}

/// The file of this name, or those of ours in the folder of this name.
fn results_at(folder: &Path, name: &str) -> Vec<PathBuf> {
    let path = folder.join(name);
    let Ok(entries) = fs::read_dir(&path) else { return Vec::from_iter(path.is_file().then(|| name.into())) };
    let is_ours = |file: &String| match (name, file.rsplit_once('.')) {
        (PLOTS, Some((stem, "svg" | "csv"))) => {
            ["svg", "csv"].iter().all(|twin| path.join(format!("{stem}.{twin}")).exists())
        }
        (VTK, Some(("volume" | "surface" | "pathlines", "vtk") | ("tracer.vtk", "series"))) => true,
        (VTK, Some((stem, "vtk"))) => stem.strip_prefix("tracer_").is_some_and(|frame| frame.parse::<usize>().is_ok()),
        (STORED, Some((_, "glymph"))) => true,
        _ => false,
    };
    let files = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    files.filter(is_ours).map(|file| Path::new(name).join(file)).collect()
}

/// The files that an index lists, as far as they lie within its folder.
pub(super) fn listed(index: &Path) -> Vec<PathBuf> {
    let index: serde_json::Value =
        fs::read(index).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let files: Vec<PathBuf> = serde_json::from_value(index["files"].clone()).unwrap_or_default();
    files.into_iter().filter(|file| file.components().all(|part| matches!(part, Component::Normal(_)))).collect()
}
