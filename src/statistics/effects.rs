//! The ratio of each group to the first, for each region and field.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::regression::{Regression, adjusted};
use super::status::Status;
use super::verdict::Verdict;
use crate::field::Field;
use crate::settings::Study;

/// A subject with its results.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Member {
    pub subject: String,
    pub group: String,
    pub pair: Option<String>,
    pub covariates: Vec<String>,
    /// One that fails is left out.
    pub status: Status,
    pub flow: Option<Verdict>,
    pub reasons: Vec<String>,
    pub values: Vec<RegionalValue>,
    /// The tracer in its brain, in each frame of its window.
    #[serde(skip)]
    pub measured: Vec<Option<f64>>,
}

/// The mean of a positive field in a region.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RegionalValue {
    /// None for the whole brain.
    pub label: Option<i64>,
    pub name: String,
    pub field: String,
    /// With its unit, for a reader.
    pub title: String,
    pub unit: String,
    pub mean: f64,
    /// The ends of its 90% interval.
    pub ends: Option<[f64; 2]>,
    /// The standard deviation of its logarithm by which it is weighed.
    pub deviation: Option<f64>,
    /// Whether its own run says that the data do not determine it.
    #[serde(default)]
    pub undetermined: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Effect {
    pub group: String,
    pub label: Option<i64>,
    pub name: String,
    pub field: String,
    pub title: String,
    pub ratio: f64,
    /// The ends of its 95% interval.
    pub low: f64,
    pub high: f64,
    pub p: f64,
    /// For all effects of the cohort.
    pub p_adjusted: f64,
    /// Those that have this region.
    pub subjects: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Cohort {
    pub version: String,
    /// What all subjects share.
    #[serde(deserialize_with = "Study::in_summary")]
    pub settings: Study,
    pub covariates: Vec<String>,
    /// How its table was read, by topic.
    #[serde(default)]
    pub design: Vec<(String, String)>,
    pub subjects: Vec<Member>,
    pub effects: Vec<Effect>,
    pub warnings: Vec<String>,
}

impl Member {
    pub fn is_included(&self) -> bool {
        self.status != Status::Fail
    }

    pub fn value(&self, label: Option<i64>, field: &str) -> Option<&RegionalValue> {
        self.values.iter().find(|value| value.label == label && value.field == field)
    }
}

impl Cohort {
    pub fn new(settings: Study, covariates: Vec<String>, subjects: Vec<Member>) -> Self {
        let version = env!("CARGO_PKG_VERSION").into();
        let mut cohort = Self {
            version,
            settings,
            covariates,
            design: Vec::new(),
            subjects,
            effects: Vec::new(),
            warnings: Vec::new(),
        };
        let mut effects = Vec::new();
        let mut warnings =
            Vec::from_iter(cohort.subjects.iter().filter(|member| !member.is_included()).map(|member| {
                format!(
                    "{} is left out: {}",
                    member.subject,
                    member.reasons.first().map_or("it has failed", String::as_str)
                )
            }));
        warnings.extend(cohort.warnings_of_subjects());
        warnings.extend(cohort.disputed_labels().into_iter().map(|(label, [name, other])| {
            format!("label {label} is `{name}` in one atlas and `{other}` in another, so it is not compared")
        }));
        warnings.extend(cohort.unpaired().map(|member| {
            format!("no other scan is paired with {}, so it adds nothing to the ratios", member.subject)
        }));
        let quantities = cohort.quantities();
        for group in cohort.groups().into_iter().skip(1) {
            let before = effects.len();
            effects.extend(quantities.iter().filter_map(|quantity| cohort.effect(group, quantity)));
            if effects.len() == before {
                warnings.push(format!(
                    "the group {group} cannot be compared with the first: too few subjects are left, or the pairs or \
                     covariates stand in for the groups"
                ));
            }
        }
        let p = adjusted(&Vec::from_iter(effects.iter().map(|effect| effect.p)));
        effects.iter_mut().zip(p).for_each(|(effect, p)| effect.p_adjusted = p);
        (cohort.effects, cohort.warnings) = (effects, warnings);
        cohort
    }

    /// In the order of the table.
    pub fn groups(&self) -> Vec<&str> {
        distinct(self.subjects.iter().map(|member| member.group.as_str()))
    }

    pub fn included(&self) -> impl Iterator<Item = &Member> {
        self.subjects.iter().filter(|member| member.is_included())
    }

    /// Only if every subject shows one. The speed of any other is that of its noise.
    pub fn compares_flow(&self) -> bool {
        self.included().all(|member| member.flow == Some(Verdict::Flow))
    }

    /// Only if some subject shows one. An interval from zero is a bound, around a value that noise has set.
    fn compares_uptake(&self) -> bool {
        let mut of_brains = self.included().filter_map(|member| member.value(None, Field::Uptake.key()));
        of_brains.any(|value| value.ends.is_none_or(|[low, _]| low > 0.0))
    }

    /// One subject's value of each region and field that is compared.
    pub fn quantities(&self) -> Vec<&RegionalValue> {
        let is_unproven = |field: &Field| match field {
            Field::Uptake => !self.compares_uptake(),
            _ => !field.is_positive() && !self.compares_flow(),
        };
        let unproven = Vec::from_iter(Field::all().filter(is_unproven).map(|field| field.size_key()));
        let mut quantities: Vec<&RegionalValue> = Vec::new();
        for value in self
            .included()
            .flat_map(|member| &member.values)
            .filter(|value| !unproven.iter().any(|key| value.field.starts_with(key)))
        {
            if !quantities.iter().any(|other| other.label == value.label && other.field == value.field) {
                quantities.push(value);
            }
        }
        let disputed = self.disputed_labels();
        quantities.retain(|value| value.label.is_none_or(|label| !disputed.contains_key(&label)));
        quantities.sort_by_key(|value| value.label);
        quantities
    }

    /// Of those that are included. One stands for all that differ only in their numbers.
    fn warnings_of_subjects(&self) -> Vec<String> {
        let mut by_cause: BTreeMap<String, (&str, Vec<&str>)> = BTreeMap::new();
        for member in self.included() {
            for reason in &member.reasons {
                let cause = reason.replace(|c: char| c.is_ascii_digit() || ".+-".contains(c), "");
                by_cause.entry(cause).or_insert((reason, Vec::new())).1.push(&member.subject);
            }
        }
        let warning = |(reason, mut subjects): (&str, Vec<&str>)| {
            subjects.dedup();
            let others =
                if subjects.len() > 1 { format!(", and likewise {}", subjects[1..].join(", ")) } else { String::new() };
            format!("{}{others}: {reason}", subjects[0])
        };
        by_cause.into_values().map(warning).collect()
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

    fn effect(&self, group: &str, quantity: &RegionalValue) -> Option<Effect> {
        let (members, found): (Vec<&Member>, Vec<&RegionalValue>) =
            self.included().filter_map(|member| Some((member, member.value(quantity.label, &quantity.field)?))).unzip();
        let is_in = |group: &str| Vec::from_iter(members.iter().map(|member| f64::from(member.group == group)));
        let mut others = vec![vec![1.0; members.len()]];
        others.extend(self.groups().into_iter().skip(1).filter(|&other| other != group).map(is_in));
        others.extend(categories(&Vec::from_iter(
            members.iter().map(|member| member.pair.as_deref().unwrap_or_default()),
        )));
        for covariate in 0..self.covariates.len() {
            let cells = Vec::from_iter(members.iter().map(|member| member.covariates[covariate].as_str()));
            let numbers: Option<Vec<f64>> = cells.iter().map(|cell| cell.parse().ok()).collect();
            others.extend(numbers.map_or_else(
                || categories(&cells),
                |numbers| vec![numbers.iter().map(|number| number - numbers[0]).collect()],
            ));
        }
        let logarithms = Vec::from_iter(found.iter().map(|value| value.mean.ln()));
        let variances = Vec::from_iter(found.iter().map(|value| value.deviation.unwrap_or(0.0).powi(2)));
        let found = Regression { values: &logarithms, variances: &variances, others: &others, tested: &is_in(group) }
            .coefficient()?;
        let [low, high] = found.interval.map(f64::exp);
        Some(Effect {
            group: group.into(),
            label: quantity.label,
            name: quantity.name.clone(),
            field: quantity.field.clone(),
            title: quantity.title.clone(),
            ratio: found.value.exp(),
            low,
            high: high.min(f64::MAX),
            p: found.p,
            p_adjusted: found.p,
            subjects: members.len(),
        })
    }
}

fn distinct<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    texts.filter(|&text| seen.insert(text)).collect()
}

/// A column of the design for each text that occurs.
fn categories(cells: &[&str]) -> Vec<Vec<f64>> {
    distinct(cells.iter().copied())
        .into_iter()
        .map(|kind| cells.iter().map(|&cell| f64::from(cell == kind)).collect())
        .collect()
}
