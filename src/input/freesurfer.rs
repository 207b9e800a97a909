//! The labels of FreeSurfer's aseg, aparc+aseg and wmparc.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use Tissue::{Cortex, DeepGrey, Fluid, WhiteMatter};

/// An atlas is FreeSurfer's only if this share of its labels is known.
const KNOWN: f64 = 0.9;

/// Each is the label of its group. The cerebellum counts with the cerebrum, and the brain stem as white matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tissue {
    Cortex = 1,
    WhiteMatter,
    DeepGrey,
    Fluid,
}

/// The left label, the right one, and the name after `Left-` or `Right-`.
const PAIRED: [(i64, i64, &str, Tissue); 18] = [
    (2, 41, "Cerebral-White-Matter", WhiteMatter),
    (3, 42, "Cerebral-Cortex", Cortex),
    (4, 43, "Lateral-Ventricle", Fluid),
    (5, 44, "Inf-Lat-Vent", Fluid),
    (7, 46, "Cerebellum-White-Matter", WhiteMatter),
    (8, 47, "Cerebellum-Cortex", Cortex),
    (10, 49, "Thalamus", DeepGrey),
    (11, 50, "Caudate", DeepGrey),
    (12, 51, "Putamen", DeepGrey),
    (13, 52, "Pallidum", DeepGrey),
    (17, 53, "Hippocampus", DeepGrey),
    (18, 54, "Amygdala", DeepGrey),
    (26, 58, "Accumbens-area", DeepGrey),
    (28, 60, "VentralDC", DeepGrey),
    (30, 62, "vessel", DeepGrey),
    (31, 63, "choroid-plexus", Fluid),
    (78, 79, "WM-hypointensities", WhiteMatter),
    (81, 82, "non-WM-hypointensities", DeepGrey),
];

const SINGLE: [(i64, &str, Tissue); 20] = [
    (14, "3rd-Ventricle", Fluid),
    (15, "4th-Ventricle", Fluid),
    (16, "Brain-Stem", WhiteMatter),
    (24, "CSF", Fluid),
    (72, "5th-Ventricle", Fluid),
    (77, "WM-hypointensities", WhiteMatter),
    (80, "non-WM-hypointensities", DeepGrey),
    (85, "Optic-Chiasm", WhiteMatter),
    (122, "CSF-SA", Fluid),
    (172, "Vermis", Cortex),
    (174, "Pons", WhiteMatter),
    (192, "Corpus_Callosum", WhiteMatter),
    (257, "CSF-ExtraCerebral", Fluid),
    (251, "CC_Posterior", WhiteMatter),
    (252, "CC_Mid_Posterior", WhiteMatter),
    (253, "CC_Central", WhiteMatter),
    (254, "CC_Mid_Anterior", WhiteMatter),
    (255, "CC_Anterior", WhiteMatter),
    (5001, "Left-UnsegmentedWhiteMatter", WhiteMatter),
    (5002, "Right-UnsegmentedWhiteMatter", WhiteMatter),
];

/// Skin, bone, muscle, air, eyes, great vessels and the like, as SAMSEG and gtmseg label them. SimNIBS has them from 501.
const HEAD: [RangeInclusive<i64>; 10] =
    [118..=121, 123..=135, 140..=154, 165..=165, 167..=167, 258..=259, 262..=266, 501..=530, 902..=916, 930..=930];

/// The parcels of Desikan and Killiany, from 0 on.
const PARCELS: &str = "unknown bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal \
    fusiform inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual \
    medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis \
    pericalcarine postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal \
    superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal insula";

/// What the parcels from 1000, 2000, 3000 and 4000 on are of. Destrieux's follow from 11100, 12100 and so on.
const SHEETS: [(&str, Tissue); 4] =
    [("ctx-lh", Cortex), ("ctx-rh", Cortex), ("wm-lh", WhiteMatter), ("wm-rh", WhiteMatter)];

impl Tissue {
    pub fn name(self) -> &'static str {
        match self {
            Cortex => "cortex",
            WhiteMatter => "white matter",
            DeepGrey => "deep grey matter",
            Fluid => "fluid",
        }
    }
}

/// The name and the tissue of a label.
pub(crate) fn look_up(label: i64) -> Option<(String, Tissue)> {
    if let Some(&(left, _, name, tissue)) = PAIRED.iter().find(|(left, right, ..)| [*left, *right].contains(&label)) {
        return Some((format!("{}-{name}", if label == left { "Left" } else { "Right" }), tissue));
    }
    if let Some(&(_, name, tissue)) = SINGLE.iter().find(|(own, ..)| *own == label) {
        return Some((name.into(), tissue));
    }
    let (sheet, name) = match (label / 1000, label % 1000) {
        (sheet @ 1..=4, parcel) => (sheet - 1, PARCELS.split_whitespace().nth(parcel as usize)?.to_owned()),
        (sheet @ 11..=14, 100..=175) => (sheet - 11, label.to_string()),
        _ => return None,
    };
    let (prefix, tissue) = SHEETS[sheet as usize];
    Some((format!("{prefix}-{name}"), tissue))
}

pub(crate) fn is_of_head(label: i64) -> bool {
    HEAD.iter().any(|labels| labels.contains(&label))
}

pub(crate) fn is_fluid(label: i64) -> bool {
    look_up(label).is_some_and(|(_, tissue)| tissue == Fluid)
}

/// Whether an atlas with these labels is FreeSurfer's. Other atlases use small numbers too, so it must also have a
/// parcel, or the white matter and the cortex: of both sides, or of one side within a head.
pub(crate) fn recognises(labels: &BTreeSet<i64>) -> bool {
    let known = Vec::from_iter(labels.iter().filter(|&&label| look_up(label).is_some()));
    let sides = [[2, 3], [41, 42]].iter().filter(|side| side.iter().all(|label| labels.contains(label))).count();
    let has_head = labels.iter().any(|&label| is_of_head(label));
    let is_telling = known.iter().any(|&&label| label >= 1000) || sides == 2 || (sides == 1 && has_head);
    is_telling && known.len() as f64 >= KNOWN * labels.iter().filter(|&&label| !is_of_head(label)).count() as f64
}
