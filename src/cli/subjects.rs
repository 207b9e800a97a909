//! A cohort's table: a row for each subject, and a column for any flag.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::Path;

use toml::Table;

use super::flag::Flag;
use super::groups::Group;
use crate::Result;
use crate::error::{input_error, require};
use crate::results::cohort::Record;
use crate::study::cohort::Subject;
use crate::study::{Study, anchor, merge, setting};
use crate::text::named_enum::unknown;
use crate::text::read_text;

const GROUPS: [Group; 6] = [Group::Scan, Group::Signal, Group::Mesh, Group::Model, Group::Fit, Group::Run];

/// In a name that is copied from a file's on macOS, an accent follows its letter.
const ACCENTS: RangeInclusive<char> = '\u{300}'..='\u{36f}';

/// The columns of the table that describe the design.
pub(super) struct Design {
    /// That which names the animal, if each has several scans.
    pub pairs: Option<String>,
    pub covariates: Vec<String>,
}

pub(super) struct Subjects {
    /// Each without its study, and the settings of its row.
    rows: Vec<(Subject, Table)>,
}

impl Subjects {
    pub fn read(path: &Path, design: &Design) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        read_text(path).and_then(|text| Self::parse(&text, folder, design)).map_err(|error| error.about(path.display()))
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

    fn parse(text: &str, folder: &Path, design: &Design) -> Result<Self> {
        let mut records = records(text)?.into_iter();
        let heading = Vec::from_iter(records.next().unwrap_or_default().iter().map(|name| normalised(name)));
        let flags = Vec::from_iter(GROUPS.into_iter().flat_map(Group::flags));
        let of_design = Vec::from_iter(design.pairs.iter().chain(&design.covariates).map(|name| normalised(name)));
        check_heading(&heading, &flags, &of_design)?;
        let mut rows = Vec::new();
        for record in records {
            let cell = |column: &str| {
                heading
                    .iter()
                    .position(|name| *name == normalised(column))
                    .and_then(|n| record.get(n))
                    .map_or("", String::as_str)
            };
            let name = cell("subject");
            require!(
                record.iter().skip(heading.len()).all(String::is_empty),
                "the row of `{name}` has more cells than the heading: put a list with commas in quotes"
            );
            let needed = |column: &String| {
                Some(cell(column).to_owned())
                    .filter(|cell| !cell.is_empty())
                    .ok_or_else(|| input_error!("the row of `{name}` has no {column}"))
            };
            let mut settings = Table::new();
            for flag in flags.iter().filter(|flag| !cell(flag.name).is_empty()) {
                merge(&mut settings, setting(&flag.key, flag.value_of_text(cell(flag.name))));
            }
            anchor(&mut settings, folder)?;
            let subject = Subject {
                name: name.into(),
                group: needed(&"group".into())?,
                pair: design.pairs.as_ref().map(needed).transpose()?,
                covariates: design.covariates.iter().map(needed).collect::<Result<_>>()?,
                study: Study::default(),
            };
            rows.push((subject, settings));
        }
        check_subjects(&Vec::from_iter(rows.iter().map(|(subject, _)| subject)), design)?;
        Ok(Self { rows })
    }
}

/// As a flag is spelt.
fn normalised(name: &str) -> String {
    name.trim().trim_start_matches("--").to_lowercase().replace(['_', ' '], "-")
}

/// The rows that hold anything, with the separator that the heading has most of.
fn records(text: &str) -> Result<Vec<Vec<String>>> {
    // A first line such as `sep=;` is a hint for Excel.
    let text = text.strip_prefix("sep=").and_then(|rest| rest.split_once('\n')).map_or(text, |(_, table)| table);
    let heading = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let separator = b"\t;,"
        .iter()
        .copied()
        .max_by_key(|&byte| heading.bytes().filter(|&other| other == byte).count())
        .unwrap_or(b',');
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).trim(csv::Trim::All);
    let mut rows = Vec::new();
    for record in builder.from_reader(text.as_bytes()).into_records() {
        let cells =
            Vec::from_iter(record.map_err(|error| input_error!("this is no table: {error}"))?.iter().map(String::from));
        rows.extend(cells.iter().any(|cell| !cell.is_empty()).then_some(cells));
    }
    // Spreadsheets write empty cells after the last column.
    rows.iter_mut().for_each(|row| while row.pop_if(|cell| cell.is_empty()).is_some() {});
    Ok(rows)
}

fn check_heading(heading: &[String], flags: &[Flag], of_design: &[String]) -> Result<()> {
    let needed = Vec::from_iter(["subject", "group", "frames"].into_iter().chain(of_design.iter().map(String::as_str)));
    let known = Vec::from_iter(flags.iter().map(|flag| flag.name).chain(needed.iter().copied()));
    for (place, name) in heading.iter().enumerate() {
        require!(
            known.contains(&name.as_str()),
            "{}. A column that describes the subjects is named in --covariates or --pairs",
            unknown("column", name, &known)
        );
        require!(!heading[..place].contains(name), "two columns have the name `{name}`");
    }
    let missing = needed.iter().find(|&&name| !heading.iter().any(|own| own == name));
    missing.map_or(Ok(()), |name| Err(input_error!("it needs a column `{name}`")))
}

fn check_subjects(subjects: &[&Subject], design: &Design) -> Result<()> {
    require!(!subjects.is_empty(), "it has no row of a subject");
    let mut seen = HashSet::new();
    for Subject { name, .. } in subjects {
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
    for (n, covariate) in design.covariates.iter().enumerate() {
        let is_number = |subject: &&&Subject| subject.covariates[n].parse::<f64>().is_ok_and(f64::is_finite);
        let is_text = |subject: &&&Subject| !is_number(subject);
        let has_comma = |subject: &&Subject| subject.covariates[n].replace(',', ".").parse::<f64>().is_ok();
        if let Some(odd) = subjects.iter().find(is_text).filter(|_| subjects.iter().any(has_comma)) {
            return Err(input_error!(
                "the {covariate} of {} is `{}`: write all as numbers with a decimal point, or all as words",
                odd.name,
                odd.covariates[n]
            ));
        }
    }
    Ok(())
}
