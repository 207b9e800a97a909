//! The columns of a cohort's regression.

use super::member::Member;
use super::questions::Questions;
use crate::math::{add_scaled, dot, norm, scaled};

/// A column is taken to be made of the earlier ones if less than this share of its square is left.
const DEPENDENT: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// The intercept, and each animal of a paired design.
    Nuisance,
    Covariate,
    /// A group, or a level of a factor.
    Main,
    Interaction,
}

#[derive(Clone)]
pub(super) struct Column {
    pub role: Role,
    /// The column of the table, or two with a × between them.
    pub term: String,
    /// What its coefficient compares with the `reference`.
    pub level: String,
    pub reference: String,
    /// For each member.
    pub values: Vec<f64>,
}

pub(super) struct Design {
    pub columns: Vec<Column>,
}

impl Design {
    /// For the `members` that have an outcome. The first level among `all` is the reference.
    ///
    /// A factor's columns are centred over its levels. The effect of each of two factors is then its mean over the levels of
    /// the other, however many subjects those have, and their interaction is a ratio of ratios.
    pub fn new(questions: &Questions, all: &[Member], members: &[&Member]) -> Self {
        let column = |role: Role, term: &str, [level, reference]: [&str; 2], value: &dyn Fn(&Member) -> f64| Column {
            role,
            term: term.into(),
            level: level.into(),
            reference: reference.into(),
            values: members.iter().map(|member| value(member)).collect(),
        };
        let contrasts = |role: Role, term: &str, cell: &dyn Fn(&Member) -> &str| {
            let levels = distinct(all.iter().map(cell));
            let centre = 1.0 / levels.len() as f64;
            let contrast = |&level: &&str| {
                column(role, term, [level, levels[0]], &|member| f64::from(cell(member) == level) - centre)
            };
            Vec::from_iter(levels.iter().skip(1).map(contrast))
        };
        let mut columns = vec![column(Role::Nuisance, "", [""; 2], &|_| 1.0)];
        columns.extend(contrasts(Role::Nuisance, "", &|member| member.pair.as_deref().unwrap_or_default()));
        for (n, name) in questions.covariates.iter().enumerate() {
            let number = |member: &Member| member.covariates[n].parse::<f64>().ok();
            match all.iter().map(number).collect::<Option<Vec<f64>>>() {
                Some(numbers) => columns.push(column(Role::Covariate, name, ["one unit more", ""], &|member| {
                    number(member).map_or(0.0, |own| own - numbers[0])
                })),
                None => columns.extend(contrasts(Role::Covariate, name, &|member| &member.covariates[n])),
            }
        }
        let factor = |(n, name): (usize, &String)| contrasts(Role::Main, name, &|member| &member.levels[n]);
        match &Vec::from_iter(questions.factors.iter().enumerate().map(factor))[..] {
            [] => columns.extend(contrasts(Role::Main, "group", &|member| &member.group)),
            [first, others @ ..] => {
                let second = others.concat();
                let products = first.iter().flat_map(|own| second.iter().map(|other| own.times(other)));
                columns.extend(first.iter().chain(&second).cloned().chain(products));
            }
        }
        Self { columns }
    }

    /// The values of all columns but one.
    pub fn beside(&self, tested: usize) -> Vec<&[f64]> {
        self.columns.iter().enumerate().filter(|&(n, _)| n != tested).map(|(_, column)| &column.values[..]).collect()
    }

    /// The covariates that say something beyond the animals and the covariates before them.
    pub fn covariates_that_count(&self) -> Vec<&str> {
        let mut basis = Basis::default();
        let counted =
            self.columns.iter().filter(|column| basis.extend(&column.values) && column.role == Role::Covariate);
        distinct(counted.map(|column| column.term.as_str()))
    }
}

impl Column {
    pub fn is_asked(&self) -> bool {
        matches!(self.role, Role::Main | Role::Interaction)
    }

    fn times(&self, other: &Self) -> Self {
        Self {
            role: Role::Interaction,
            term: format!("{} × {}", self.term, other.term),
            level: format!("{} × {}", self.level, other.level),
            reference: String::new(),
            values: self.values.iter().zip(&other.values).map(|(a, b)| a * b).collect(),
        }
    }
}

/// Orthonormal vectors, by Gram and Schmidt.
#[derive(Default)]
pub(super) struct Basis(pub Vec<Vec<f64>>);

impl Basis {
    /// It leaves out the columns that add nothing: a covariate of the animal, if each animal has its own.
    pub fn of(columns: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        let mut basis = Self::default();
        columns.into_iter().for_each(|column| _ = basis.extend(column.as_ref()));
        basis
    }

    /// Whether the column had a new direction.
    pub fn extend(&mut self, column: &[f64]) -> bool {
        let rest = self.rest_of(column);
        let is_new = dot(&rest, &rest) > DEPENDENT * dot(column, column);
        self.0.extend(is_new.then(|| scaled(1.0 / norm(&rest), &rest)));
        is_new
    }

    /// The part of a column that it does not span.
    pub fn rest_of(&self, column: &[f64]) -> Vec<f64> {
        let mut rest = column.to_vec();
        for direction in &self.0 {
            let share = dot(direction, &rest);
            add_scaled(&mut rest, -share, direction);
        }
        rest
    }
}

/// In the order in which they first occur.
pub(super) fn distinct<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    texts.filter(|&text| seen.insert(text)).collect()
}
