//! The subjects of a cohort's table.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::Path;

use toml::Table;

use super::cells::{Column, Reading, flag_value, is_missing};
use super::heading::{Design, Heading};
use crate::Result;
use crate::error::{input_error, require};
use crate::results::cohort::Record;
use crate::settings::{Study, anchor, merge, setting};
use crate::study::cohort::Subject;
use crate::text::sheet::{Row, read_rows};

/// In a name that is copied from a file's on macOS, an accent follows its letter.
const ACCENTS: RangeInclusive<char> = '\u{300}'..='\u{36f}';

pub(in crate::cli) struct Subjects {
    /// Each without its study, and the settings of its row.
    rows: Vec<(Subject, Table)>,
    /// How the table was read, by topic.
    pub reading: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

impl Subjects {
    pub fn read(path: &Path, design: &Design) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let rows = read_rows(path, Heading::is_one);
        rows.and_then(|rows| Self::of_rows(rows, folder, design)).map_err(|error| error.about(path.display()))
    }

    /// Each with the settings of its row laid over a study.
    pub fn under(&self, study: &Study) -> Result<Vec<Subject>> {
        let subject = |(subject, settings): &(Subject, Table)| {
            let study = study
                .overlaid(settings.clone())
                .map_err(|error| error.about(format_args!("the row of {}", subject.name)))?;
            Ok(Subject { study, ..subject.clone() })
        };
        self.rows.iter().map(subject).collect()
    }

    fn of_rows(mut rows: Vec<Row>, folder: &Path, design: &Design) -> Result<Self> {
        require!(!rows.is_empty(), "it is empty");
        let heading = Heading::new(rows.remove(0), design)?;
        rows.retain(|row| row.len() > 1 || !row[0].starts_with('#'));
        let names = Vec::from_iter(rows.iter().map(|row| cell(row, heading.subject)));
        for (row, name) in rows.iter().zip(&names) {
            require!(
                row.len() <= heading.names.len(),
                "the row of `{name}` has more cells than the heading: put a list with commas in quotes"
            );
        }
        check_names(&names)?;

        let column = |place: usize| Column {
            name: &heading.names[place],
            cells: names.iter().copied().zip(rows.iter().map(|row| cell(row, place))).collect(),
        };
        let mut warnings = heading.warnings.clone();
        let groups: Vec<Reading> =
            heading.groups.iter().map(|&place| column(place).words(&mut warnings)).collect::<Result<_>>()?;
        let pairs = heading.pairs.map(|place| column(place).words(&mut warnings)).transpose()?;
        let covariates: Vec<Reading> =
            heading.covariates.iter().map(|&place| column(place).covariate(&mut warnings)).collect::<Result<_>>()?;
        let subject = |(n, row): (usize, &Row)| {
            let levels = Vec::from_iter(groups.iter().map(|factor| factor.values[n].clone()));
            let subject = Subject {
                name: names[n].into(),
                group: levels.join(", "),
                levels: if design.factors.is_empty() { Vec::new() } else { levels },
                pair: pairs.as_ref().map(|pairs| pairs.values[n].clone()),
                covariates: covariates.iter().map(|covariate| covariate.values[n].clone()).collect(),
                study: Study::default(),
                warnings: Vec::new(),
            };
            Ok((subject, settings(row, &heading, folder)?))
        };
        let subjects = rows.iter().enumerate().map(subject).collect::<Result<_>>()?;

        let listed = |places: &mut dyn Iterator<Item = usize>| {
            let names =
                Vec::from_iter(places.map(|place| heading.names[place].as_str()).filter(|name| !name.is_empty()));
            Some(names.join(", ")).filter(|list| !list.is_empty())
        };
        let topics = design.factors.iter().map(|name| format!("Factor {name}")).chain(["Groups".into()]);
        let described = groups.iter().map(|read| format!("{}; each ratio is to {}", read.description, read.values[0]));
        let mut reading = Vec::from_iter(topics.zip(described));
        reading.extend(pairs.as_ref().map(|pairs| ("Pairs".into(), pairs.description.clone())));
        reading.extend(
            design
                .covariates
                .iter()
                .zip(&covariates)
                .map(|(name, read)| (format!("Covariate {name}"), read.description.clone())),
        );
        reading.extend(
            listed(&mut heading.flags.iter().map(|&(place, _)| place)).map(|list| ("Read as flags".into(), list)),
        );
        reading.extend(listed(&mut heading.unused.iter().copied()).map(|list| ("Not used".into(), list)));
        Ok(Self { rows: subjects, reading, warnings })
    }
}

fn cell(row: &Row, place: usize) -> &str {
    row.get(place).map_or("", String::as_str)
}

/// Those that a row's cells give their flags. Each is tried alone, so that an error can name it.
fn settings(row: &Row, heading: &Heading, folder: &Path) -> Result<Table> {
    let subject = cell(row, heading.subject);
    let mut settings = setting("input.subject", subject);
    for (place, flag) in heading.flags.iter().filter(|&&(place, _)| !is_missing(cell(row, place))) {
        let text = cell(row, *place);
        let tried = || {
            let mut own = setting(&flag.key, flag_value(flag, text)?);
            anchor(&mut own, folder)?;
            Study::default().overlaid(own.clone()).map(|_| own)
        };
        let about = |error| input_error!("the row of {subject} has the {} `{text}`: {error}", heading.names[*place]);
        merge(&mut settings, tried().map_err(about)?);
    }
    Ok(settings)
}

fn check_names(names: &[&str]) -> Result<()> {
    require!(!names.is_empty(), "it has no row of a subject");
    let mut seen = HashSet::new();
    for name in names {
        let is_plain = |c: char| c.is_alphanumeric() || ACCENTS.contains(&c) || "_-. ".contains(c);
        require!(
            name.starts_with(|c: char| c.is_alphanumeric() || c == '_')
                && name.chars().all(is_plain)
                && !Record::is_reserved(name),
            "the subject `{name}` cannot name a folder: use letters, digits, `_`, `-` and `.`"
        );
        require!(
            seen.insert(name.to_lowercase()),
            "the subject `{name}` is listed twice: give each scan its own name, and the animal in a column for --pairs"
        );
    }
    Ok(())
}
