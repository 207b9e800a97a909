//! What the cells of a cohort's table mean.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Datelike, NaiveDate};
use toml::Value;
use unicode_normalization::UnicodeNormalization;

use crate::Result;
use crate::cli::flag::{Flag, Takes};
use crate::error::{input_error, require};
use crate::text::number;

/// What BIDS, R, pandas, Excel and people write for a value that is missing.
const MISSING: [&str; 15] =
    ["", "n/a", "na", "n.a.", "n.d.", "nan", "null", "<na>", "#n/a", "?", ".", "-", "–", "unknown", "missing"];

/// Excel's errors, such as `#REF!`, are missing too.
pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) || (cell.starts_with('#') && cell.ends_with(['!', '?']))
}

/// One column, with the subject of each cell.
pub(super) struct Column<'a> {
    pub name: &'a str,
    pub cells: Vec<(&'a str, &'a str)>,
}

/// The cells of a column as the statistics take them, and that in words.
pub(super) struct Reading {
    pub values: Vec<String>,
    pub description: String,
}

impl Column<'_> {
    /// As words. Those that differ only in their spelling are one, in its first spelling.
    pub fn words(&self, warnings: &mut Vec<String>) -> Result<Reading> {
        self.require_all()?;
        let mut spellings: BTreeMap<String, &str> = BTreeMap::new();
        let mut values = Vec::new();
        for &(subject, cell) in &self.cells {
            let first = *spellings.entry(meaning_of(cell)).or_insert(cell);
            warnings.extend(
                (first != cell).then(|| format!("the {} `{cell}` of {subject} is read as `{first}`", self.name)),
            );
            values.push(first.to_owned());
        }
        let mut kinds = Vec::from_iter(spellings.into_values());
        kinds.sort_by_key(|kind| values.iter().position(|value| value == kind));
        let counted = |kind: &&str| format!("{kind} ({})", values.iter().filter(|value| value == kind).count());
        let description = Vec::from_iter(kinds.iter().map(counted)).join(", ");
        Ok(Reading { values, description })
    }

    /// As numbers if they are, with one unit or none; as days if they are dates; and else as words.
    pub fn covariate(&self, warnings: &mut Vec<String>) -> Result<Reading> {
        self.require_all()?;
        let refusal = |&(subject, cell): &(&str, &str), remedy: &str| {
            input_error!("the {} of {subject} is `{cell}`: {remedy}", self.name)
        };
        let is_compact_date = |cell: &str| cell.len() == 8 && NaiveDate::parse_from_str(cell, "%Y%m%d").is_ok();
        if self.cells.iter().any(|(_, cell)| looks_like_date(cell))
            || self.cells.iter().all(|(_, cell)| is_compact_date(cell))
        {
            let date = |entry: &(&str, &str)| {
                let date = NaiveDate::parse_and_remainder(&entry.1.replace(['-', '/', '.'], " "), "%Y %m %d")
                    .ok()
                    .map(|(date, _)| date);
                date.filter(|date| date.year() > 1000).ok_or_else(|| refusal(entry, "write every date as 2024-05-17"))
            };
            let dates: Vec<NaiveDate> = self.cells.iter().map(date).collect::<Result<_>>()?;
            let values = dates.iter().map(|&date| (date - dates[0]).num_days().to_string()).collect();
            return Ok(Reading { values, description: "dates, as a number of days".into() });
        }
        let quantities = Vec::from_iter(self.cells.iter().map(|(_, cell)| quantity(cell)));
        let are_numbers =
            |(_, unit): &(&str, String)| unit.is_empty() || 2 * quantities.iter().flatten().count() > quantities.len();
        if !quantities.iter().flatten().any(are_numbers) {
            let words = self.words(warnings)?;
            // With so many levels, categories would take up all that the subjects can say.
            let levels = BTreeSet::from_iter(&words.values).len();
            if 2 * levels > self.cells.len()
                && self.cells.iter().all(|(_, cell)| cell.contains(|c: char| c.is_ascii_digit()))
            {
                return Err(refusal(
                    &self.cells[0],
                    "as categories, most would have one subject: write numbers, or dates as 2024-05-17",
                ));
            }
            return Ok(Reading { description: format!("categories: {}", words.description), ..words });
        }
        let unit = quantities.iter().flatten().next().map(|(_, unit)| unit.clone()).unwrap_or_default();
        let value = |(entry, quantity): (&(&str, &str), &Option<(&str, String)>)| match quantity {
            Some((digits, own)) if *own == unit => decimal(digits).map_err(|error| refusal(entry, &error.to_string())),
            _ => Err(refusal(entry, "write all as numbers in one unit, or all as words")),
        };
        let numbers: Vec<f64> = self.cells.iter().zip(&quantities).map(value).collect::<Result<_>>()?;
        let [low, high] = crate::math::extremes(numbers.iter().copied()).map(number);
        let description = format!("numbers from {low} to {high} {unit}").trim_end().into();
        Ok(Reading { values: numbers.iter().map(f64::to_string).collect(), description })
    }

    fn require_all(&self) -> Result<()> {
        // Beside a plus, a minus is a genotype.
        let has_plus = self.cells.iter().any(|&(_, cell)| cell == "+");
        let missing = self.cells.iter().find(|&&(_, cell)| is_missing(cell) && !(has_plus && cell == "-"));
        let Some((subject, cell)) = missing else { return Ok(()) };
        let name = self.name;
        require!(!cell.is_empty(), "the row of `{subject}` has no {name}: fill it in, or remove the row");
        Err(input_error!(
            "the {name} of {subject} is `{cell}`, which means that it is missing: fill it in, or remove the row"
        ))
    }
}

/// What a cell gives its flag.
pub(super) fn flag_value(flag: &Flag, cell: &str) -> Result<Value> {
    let is_one_number = matches!(flag.takes, Takes::Number | Takes::Scalar) || flag.name == "voxel-size";
    let has_decimal_comma = cell.replacen(',', ".", 1).parse::<f64>().is_ok() && cell.contains(',');
    let text = match flag.takes {
        _ if is_one_number && has_decimal_comma => return decimal(cell).map(Value::from),
        // pandas writes the whole numbers of a column with gaps so, and Excel takes a range for a time of day.
        Takes::Nothing | Takes::Integer | Takes::Integers => cell.strip_suffix(".0"),
        Takes::FrameRange | Takes::MinuteRange => cell.strip_suffix(":00").filter(|range| range.contains(':')),
        _ => None,
    };
    Ok(flag.value_of_text(text.unwrap_or(cell)))
}

/// Of a word: without its letter case, with its accents composed, and with one space between its parts. That of a number is its value.
fn meaning_of(cell: &str) -> String {
    let is_words =
        cell.split('-').all(|part| part.starts_with(char::is_alphabetic) && part.ends_with(char::is_alphabetic));
    let parts =
        cell.split(|c: char| c.is_whitespace() || c == '_' || (c == '-' && is_words)).filter(|part| !part.is_empty());
    let whole = cell.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok());
    whole.map_or_else(|| Vec::from_iter(parts).join(" ").to_lowercase().nfc().collect(), String::from)
}

/// With a decimal point or a decimal comma.
fn decimal(digits: &str) -> Result<f64> {
    let may_be_thousands = digits
        .split_once(',')
        .is_some_and(|(whole, rest)| rest.len() == 3 && !whole.trim_start_matches(['-', '0']).is_empty());
    require!(
        !may_be_thousands,
        "its comma may mark thousands or decimals, so write it with a decimal point or with neither"
    );
    digits.replace(',', ".").parse().map_err(|_| input_error!("this is no number"))
}

/// The digits and the unit of a cell such as `12 weeks`. A unit is the same in the plural and in any letter case.
fn quantity(cell: &str) -> Option<(&str, String)> {
    let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace() || "%°/².".contains(c));
    let unit = cell[digits.len()..].trim().to_lowercase();
    let singular = unit.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(&unit);
    digits.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite).then(|| (digits, singular.into()))
}

/// Three numbers with slashes, hyphens or points between them.
fn looks_like_date(cell: &str) -> bool {
    let parts = Vec::from_iter(cell.split([' ', 'T']).next().unwrap_or_default().split(['-', '/', '.']));
    parts.len() == 3 && parts.iter().all(|part| part.parse::<u16>().is_ok())
}
