//! The ratio of each group to the first, for each region and outcome.

use serde::{Deserialize, Serialize};

use super::design::{Column, Design, Role};
use super::member::{Member, RegionalValue};
use super::power::animals_needed;
use super::questions::Questions;
use super::regression::{LEVEL, Regression, adjusted};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Effect {
    /// The column of the table that it is of, or two with a × between them.
    #[serde(default)]
    pub term: String,
    /// The level that is compared with the `reference`. An interaction and a number have none of that.
    pub group: String,
    #[serde(default)]
    pub reference: String,
    pub label: Option<i64>,
    pub name: String,
    pub field: String,
    pub title: String,
    pub ratio: f64,
    /// The ends of its 95% interval.
    pub low: f64,
    pub high: f64,
    pub p: f64,
    /// Within its family: the main outcomes, the others, or the covariates.
    pub p_adjusted: f64,
    /// Those that have this region.
    pub subjects: usize,
    #[serde(default)]
    pub primary: bool,
    /// What another study with this one outcome would need, to find the planned ratio.
    #[serde(default)]
    pub animals_needed: Option<usize>,
}

impl Effect {
    pub fn is_finding(&self) -> bool {
        self.p_adjusted < LEVEL
    }
}

/// Those of the groups, with the main outcomes first; and those of the covariates.
pub(super) fn estimate_effects(
    questions: &Questions,
    subjects: &[Member],
    quantities: &[&RegionalValue],
) -> [Vec<Effect>; 2] {
    let mut families = [const { Vec::new() }; 3];
    for quantity in quantities {
        for (role, effect) in effects_on(quantity, questions, subjects) {
            families[if role == Role::Covariate { 2 } else { usize::from(!effect.primary) }].push(effect);
        }
    }
    for family in &mut families {
        let p = adjusted(&Vec::from_iter(family.iter().map(|effect| effect.p)));
        family.iter_mut().zip(p).for_each(|(effect, p)| effect.p_adjusted = p);
    }
    let [primary, others, of_covariates] = families;
    [[primary, others].concat(), of_covariates]
}

fn effects_on(quantity: &RegionalValue, questions: &Questions, subjects: &[Member]) -> Vec<(Role, Effect)> {
    let (members, found): (Vec<&Member>, Vec<&RegionalValue>) = subjects
        .iter()
        .filter(|member| member.is_included())
        .filter_map(|member| Some((member, member.value(quantity.label, &quantity.field)?)))
        .unzip();
    let design = Design::new(questions, subjects, &members);
    let values = &Vec::from_iter(found.iter().map(|value| value.mean.ln()));
    let variances = &Vec::from_iter(found.iter().map(|value| value.deviation.unwrap_or(0.0).powi(2)));
    let effect = |(n, column): (usize, &Column)| {
        let found =
            Regression { values, variances, others: &design.beside(n), tested: &column.values }.coefficient()?;
        let [low, high] = found.interval.map(f64::exp);
        let needed = || animals_needed(questions.planned_ratio.ln(), found.scatter, subjects[0].pair.is_some());
        let effect = Effect {
            term: column.term.clone(),
            group: column.level.clone(),
            reference: column.reference.clone(),
            label: quantity.label,
            name: quantity.name.clone(),
            field: quantity.field.clone(),
            title: quantity.title.clone(),
            ratio: found.value.exp().min(f64::MAX),
            low,
            high: high.min(f64::MAX),
            p: found.p,
            p_adjusted: found.p,
            subjects: members.len(),
            primary: column.is_asked() && questions.is_primary(quantity),
            animals_needed: (column.role == Role::Main).then(needed).flatten(),
        };
        Some((column.role, effect))
    };
    design.columns.iter().enumerate().filter(|(_, column)| column.role != Role::Nuisance).filter_map(effect).collect()
}
