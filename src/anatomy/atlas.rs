//! The labels of a study, with their names and their groups.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::alignment::misalignment;
use super::label_names::read_names;
use crate::Result;
use crate::error::require;
use crate::image::{Image, Marks, Mask, Scan};
use crate::input::Labels;
use crate::input::{Images, freesurfer};

/// The group of labels that FreeSurfer does not know.
const OTHERS: i64 = 5;

pub(crate) struct Atlas {
    labels: Labels,
    /// For each label: the one that it counts as, and the name of that.
    regions: BTreeMap<i64, (i64, String)>,
}

impl Atlas {
    /// `None` if the study has none, and no phantom brings its `own`.
    pub fn read(images: &mut Images, mask: &Mask, own: Option<Image>) -> Result<Option<Self>> {
        let input = images.input;
        let (path, image) = match (&input.labels, own) {
            (Some(path), _) => (path.as_path(), images.read_over(mask, path, "labels")?),
            (None, Some(own)) => (Path::new("the phantom's atlas"), own),
            (None, None) => {
                require!(input.label_names.is_none(), "there are names of labels, but no labels: give --labels");
                require!(!input.group_labels, "there are no labels to group: give --labels");
                return Ok(None);
            }
        };
        let labels = Labels::new(&image).map_err(|error| error.about(path.display()))?;
        let mut within = BTreeSet::new();
        within.extend(labels.on(mask).into_iter().filter(|&label| label != 0));
        require!(
            !within.is_empty(),
            "{}: no label of the atlas ({}) lies in the mask ({}): register it to the frames",
            path.display(),
            image.grid(),
            mask.grid()
        );

        let mut names = image.segments;
        if let Some(table) = &input.label_names {
            names = read_names(table, &within)?;
            images.note_file(table)?;
            let unnamed: Vec<&i64> = within.iter().filter(|label| !names.contains_key(label)).collect();
            if let [first, ..] = unnamed[..] {
                images.warn(table, format_args!("it has no name for {} of the labels, such as {first}", unnamed.len()));
            }
        }
        let is_known = names.is_empty() && labels.is_freesurfers;
        require!(
            !input.group_labels || is_known || !names.is_empty(),
            "{}: its labels are not known as FreeSurfer's: to group them, give each its group's name in --label-names",
            path.display()
        );
        let region = |&label: &i64| match (freesurfer::look_up(label).filter(|_| is_known), names.get(&label)) {
            (Some((_, tissue)), _) if input.group_labels => (tissue as i64, tissue.name().into()),
            (Some((name, _)), _) => (label, name),
            (None, _) if is_known && input.group_labels => (OTHERS, "other".into()),
            (None, Some(name)) if input.group_labels => {
                (names.iter().find(|(_, other)| *other == name).map_or(label, |(&first, _)| first), name.clone())
            }
            (None, name) => (label, name.cloned().unwrap_or(label.to_string())),
        };
        let regions = within.iter().map(|label| (*label, region(label))).collect();
        Ok(Some(Self { labels, regions }))
    }

    /// A warning, if it does not seem to be registered to a scan as that was read.
    pub fn doubt(&self, scan: &Scan) -> Option<String> {
        let reason = misalignment(&self.labels, scan.mask(), &scan.frames()[0])?;
        Some(format!(
            "the labels do not seem to be registered to this scan, so no value of a region can be trusted: {reason}. Register \
             them, as `glymph prepare` does with --template and --template-labels"
        ))
    }

    /// The voxels of a mask that it calls fluid.
    pub fn fluid(&self, mask: &Mask) -> Marks {
        let fluid = self.labels.fluid();
        let labels = self.labels.on(mask);
        Marks::of_those(mask, |place| fluid.contains(&labels[place]))
    }

    /// The voxels of a mask by the label and the name of their region; `None` stands for those without.
    pub(super) fn voxels_by_region(&self, mask: &Mask) -> BTreeMap<Option<&(i64, String)>, Vec<usize>> {
        let mut voxels: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (place, label) in self.labels.on(mask).iter().enumerate() {
            voxels.entry(self.regions.get(label)).or_default().push(place);
        }
        voxels
    }
}
