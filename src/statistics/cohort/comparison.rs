//! A cohort: its subjects, what can be compared among them, and what a reader must know of that.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::courses::{GroupCurve, IN_IMAGES_UNIT, add_outcomes, mean_curves};
use super::design::{Design, distinct};
use super::effects::{Effect, estimate_effects};
use super::member::{Member, RegionalValue};
use super::permutation::{MapTest, VoxelEffects, compare_voxels};
use super::questions::Questions;
use crate::Result;
use crate::error::input_error;
use crate::field::Field;
use crate::math::finite_mean;
use crate::settings::Study;
use crate::statistics::Verdict;
use crate::text::named_enum::unknown;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cohort {
    pub version: String,
    /// What all subjects share.
    #[serde(deserialize_with = "Study::in_summary")]
    pub settings: Study,
    #[serde(flatten)]
    pub questions: Questions,
    /// How its table was read, by topic.
    #[serde(default)]
    pub design: Vec<(String, String)>,
    pub subjects: Vec<Member>,
    pub effects: Vec<Effect>,
    #[serde(default)]
    pub covariate_effects: Vec<Effect>,
    #[serde(default)]
    pub curves: Vec<GroupCurve>,
    /// If the subjects were registered to a template.
    #[serde(default)]
    pub maps: Vec<MapTest>,
    pub warnings: Vec<String>,
}

/// A warning that some subjects share, but for its numbers. The text is that of the first.
pub(crate) struct Cause {
    pub subjects: Vec<String>,
    pub text: String,
}

impl std::fmt::Display for Cause {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let others = if self.subjects.len() > 1 { ", and likewise " } else { "" };
        write!(f, "{}{others}{}: {}", self.subjects[0], self.subjects[1..].join(", "), self.text)
    }
}

impl Cohort {
    pub fn new(settings: Study, questions: Questions, mut subjects: Vec<Member>) -> Result<Self> {
        add_outcomes(&mut subjects, |field| questions.asks_for(field));
        let mut cohort =
            Self { version: env!("CARGO_PKG_VERSION").into(), settings, questions, subjects, ..Self::default() };
        cohort.require_regions_of_primaries()?;
        [cohort.effects, cohort.covariate_effects] =
            estimate_effects(&cohort.questions, &cohort.subjects, &cohort.quantities());
        let of_group =
            |group: &str| mean_curves(&Vec::from_iter(cohort.included().filter(|member| member.group == group)));
        cohort.curves = cohort.groups().into_iter().flat_map(of_group).collect();
        cohort.warnings = [cohort.warnings_of_subjects(), cohort.warnings_of_design()].concat();
        Ok(cohort)
    }

    /// In the order of the table.
    pub fn groups(&self) -> Vec<&str> {
        distinct(self.subjects.iter().map(|member| member.group.as_str()))
    }

    pub fn is_paired(&self) -> bool {
        self.subjects.iter().any(|member| member.pair.is_some())
    }

    /// Those that the ratios are adjusted for.
    pub fn covariates_that_count(&self) -> Vec<String> {
        self.design_of_included().covariates_that_count().into_iter().map(String::from).collect()
    }

    /// `logarithms` has the value of each included subject, for each voxel.
    pub fn compare_voxels(&self, logarithms: &[Vec<f64>]) -> Vec<VoxelEffects> {
        compare_voxels(&self.design_of_included(), &Vec::from_iter(self.included()), logarithms)
    }

    fn design_of_included(&self) -> Design {
        Design::new(&self.questions, &self.subjects, &Vec::from_iter(self.included()))
    }

    pub fn included(&self) -> impl Iterator<Item = &Member> {
        self.subjects.iter().filter(|member| member.is_included())
    }

    /// Only if every subject shows one. The speed of any other is that of its noise.
    pub fn compares_flow(&self) -> bool {
        self.included().all(|member| member.flow == Some(Verdict::Flow))
    }

    /// Only if most subjects of some group show one. An interval from zero is a bound, around a value that noise has set.
    fn compares_uptake(&self) -> bool {
        let shows = |member: &Member| {
            let value = member.value(None, Field::Uptake.key());
            f64::from(value.is_some_and(|value| value.ends.is_none_or(|[low, _]| low > 0.0)))
        };
        let share_in = |group: &str| finite_mean(self.included().filter(|member| member.group == group).map(shows));
        self.groups().into_iter().any(|group| share_in(group) > 0.5)
    }

    /// One subject's value of each region and outcome that is compared.
    pub fn quantities(&self) -> Vec<&RegionalValue> {
        let is_unproven = |field: &Field| match field {
            Field::Uptake => !self.compares_uptake(),
            _ => !field.is_positive() && !self.compares_flow(),
        };
        let mut barred = Vec::from_iter(Field::all().filter(is_unproven).map(|field| field.size_key()));
        barred.extend(IN_IMAGES_UNIT.into_iter().filter(|_| self.units().len() > 1));
        let disputed = self.disputed_labels();
        let mut seen = std::collections::HashSet::new();
        let mut quantities = Vec::from_iter(self.included().flat_map(|member| &member.values).filter(|value| {
            seen.insert((value.label, &value.field))
                && !barred.iter().any(|key| value.field.starts_with(key))
                && value.label.is_none_or(|label| !disputed.contains_key(&label))
        }));
        quantities.sort_by_key(|value| value.label);
        quantities
    }

    /// The warnings of those that are included, the most common first.
    pub fn causes(&self) -> Vec<Cause> {
        let mut by_cause: BTreeMap<String, Cause> = BTreeMap::new();
        for member in self.included() {
            for reason in &member.reasons {
                let kind = reason.replace(|c: char| c.is_ascii_digit() || ".+-".contains(c), "");
                let cause =
                    by_cause.entry(kind).or_insert_with(|| Cause { subjects: Vec::new(), text: reason.clone() });
                cause.subjects.push(member.subject.clone());
                cause.subjects.dedup();
            }
        }
        let mut causes = Vec::from_iter(by_cause.into_values());
        causes.sort_by_key(|cause| std::cmp::Reverse(cause.subjects.len()));
        causes
    }

    /// Those of the subjects' tracer.
    fn units(&self) -> Vec<&str> {
        distinct(self.included().map(|member| member.unit.as_str()))
    }

    /// A region that no subject has is a slip of the pen.
    fn require_regions_of_primaries(&self) -> Result<()> {
        let values = Vec::from_iter(self.included().flat_map(|member| &member.values));
        let regions = distinct(values.iter().filter(|value| value.label.is_some()).map(|value| value.name.as_str()));
        let has_region = |region: &str| regions.is_empty() || values.iter().any(|value| value.is_in(region));
        self.questions
            .regions()
            .find(|region| !has_region(region))
            .map_or(Ok(()), |region| Err(input_error!("{}. The fits are kept", unknown("region", region, &regions))))
    }

    fn warnings_of_subjects(&self) -> Vec<String> {
        let left_out = self.subjects.iter().filter(|member| !member.is_included()).map(|member| {
            format!(
                "{} is left out: {}",
                member.subject,
                member.reasons.first().map_or("it has failed", String::as_str)
            )
        });
        let disputed = self.disputed_labels().into_iter().map(|(label, [name, other])| {
            format!("label {label} is `{name}` in one atlas and `{other}` in another, so it is not compared")
        });
        let unpaired = self
            .unpaired()
            .map(|member| format!("no other scan is paired with {}, so it adds nothing to the ratios", member.subject));
        left_out.chain(self.causes().iter().map(Cause::to_string)).chain(disputed).chain(unpaired).collect()
    }

    fn warnings_of_design(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for column in self.design_of_included().columns.iter().filter(|column| column.is_asked()) {
            if !self.effects.iter().any(|effect| effect.term == column.term && effect.group == column.level) {
                warnings.push(format!(
                    "the {} {} cannot be compared with the first: too few subjects are left, or the pairs or covariates \
                     stand in for the groups",
                    column.term, column.level
                ));
            }
        }
        let counted = self.covariates_that_count();
        warnings.extend(self.questions.covariates.iter().filter(|name| !counted.contains(name)).map(|name| {
            format!(
                "the covariate {name} is dropped, since it says nothing beyond the animals and the other covariates"
            )
        }));
        warnings.extend(self.questions.beyond(&self.quantities()).into_iter().map(|outcome| {
            format!("the main outcome {outcome} cannot be compared, since the subjects do not show it")
        }));
        let is_of_gain = |effect: &Effect| effect.is_finding() && IN_IMAGES_UNIT.contains(&effect.field.as_str());
        match &self.units()[..] {
            ["signal"] if self.effects.iter().any(is_of_gain) => warnings.push(
                "peaks and areas are in the scanner's own unit, so a difference may be one of its gain: use --change percent, \
                 or convert to a concentration"
                    .into(),
            ),
            units @ [_, _, ..] => warnings
                .push(format!("peaks and areas are not compared, since the subjects' units differ: {}", units.join(", "))),
            _ => {}
        }
        warnings
    }

    /// Those that name different regions in different subjects, each with two of its names.
    fn disputed_labels(&self) -> BTreeMap<i64, [&str; 2]> {
        let mut names: BTreeMap<i64, &str> = BTreeMap::new();
        let mut disputed = BTreeMap::new();
        for value in self.included().flat_map(|member| &member.values) {
            let Some(label) = value.label else { continue };
            let first = *names.entry(label).or_insert(&value.name);
            if !first.eq_ignore_ascii_case(&value.name) {
                disputed.entry(label).or_insert([first, value.name.as_str()]);
            }
        }
        disputed
    }

    /// In a paired design, those that are the only scan of their animal.
    fn unpaired(&self) -> impl Iterator<Item = &Member> {
        let scans = |member: &Member| self.included().filter(|other| other.pair == member.pair).count();
        self.included().filter(move |member| member.pair.is_some() && scans(member) == 1)
    }
}
