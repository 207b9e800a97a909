//! The names of an atlas's labels, from a table as spreadsheets, atlases and viewers write it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::label_trees::{from_json, from_xml};
use crate::Result;
use crate::error::{input_error, require};
use crate::text::{parse_json, read_text};

/// In the order in which they win a tie.
const SEPARATORS: [u8; 6] = *b"\t;,|=:";

/// Words in the heading of each column, the surest first.
const OF_LABELS: [&str; 8] = ["label", "value", "index", "idx", "id", "number", "no", "code"];
const OF_NAMES: [&str; 6] = ["name", "structure", "region", "label", "description", "roi"];

type Row = Vec<String>;

/// `labels` are those of the atlas, which tell the column of labels from other numbers.
pub(super) fn read_names(path: &Path, labels: &BTreeSet<i64>) -> Result<BTreeMap<i64, String>> {
    read_text(path).and_then(|text| parse(&text, labels)).map_err(|error| error.about(path.display()))
}

fn parse(text: &str, labels: &BTreeSet<i64>) -> Result<BTreeMap<i64, String>> {
    let names = match parse_json(text) {
        Ok(json) => from_json(&json),
        Err(_) if text.trim_start().starts_with('<') => from_xml(text.trim_start())?,
        Err(error) if text.trim_start().starts_with("[[") || text.trim_start().starts_with('{') => return Err(error),
        Err(_) => from_table(text, labels)?,
    };
    require!(!names.is_empty(), "it has no row of a label and its name");
    Ok(names)
}

fn from_table(text: &str, labels: &BTreeSet<i64>) -> Result<BTreeMap<i64, String>> {
    let readings =
        SEPARATORS.map(|separator| separated(text, separator)).into_iter().chain([spaced(text), in_pairs(text)]);
    let rows = readings.rev().max_by_key(|rows| rows.iter().filter(|row| is_entry(row)).count()).unwrap_or_default();
    let entries: Vec<&Row> = rows.iter().filter(|row| is_entry(row)).collect();
    require!(!entries.is_empty(), "it has no row of a label and its name");
    let above = rows.iter().take_while(|row| !is_entry(row));
    let heading = above.filter(|row| row.iter().filter(|cell| !cell.is_empty()).count() > 1).last();
    let table = Table { heading, entries };
    let label_columns =
        table.columns_of_sides().map_or_else(|| Ok(vec![table.label_column(labels)?]), Ok::<_, crate::Error>)?;
    let name_column = table.name_column(label_columns[0])?;

    let mut names = BTreeMap::new();
    let named = rows.iter().filter(|row| !cell(row, name_column).is_empty());
    for (row, written) in named.flat_map(|row| label_columns.iter().map(move |&column| (row, cell(row, column)))) {
        let Some(label) = whole(written) else { continue };
        require!(
            !written.ends_with(",000") && !written.ends_with(".000") || label == 0 || labels.contains(&label),
            "the label `{written}` could be {label} or {}: write it without a separator",
            label.saturating_mul(1000)
        );
        let name = cell(row, name_column);
        if let Some(other) = names.insert(label, name.to_owned()).filter(|other| other != name) {
            return Err(input_error!("label {label} has two names, `{other}` and `{name}`: remove one"));
        }
    }
    Ok(names)
}

fn separated(text: &str, separator: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).comment(Some(b'#'));
    let records = builder.from_reader(text.as_bytes()).into_records().filter_map(Result::ok);
    records.map(|record| record.iter().map(tidy).collect()).collect()
}

/// Without what spreadsheets put around a cell's text.
fn tidy(cell: &str) -> String {
    let cell = cell.trim();
    let unquoted = cell.trim_start_matches('=').strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    unquoted.filter(|text| !text.contains('"')).unwrap_or(cell).to_owned()
}

/// Rows of a label and a name between spaces. A colour may follow the name, or come before it.
fn spaced(text: &str) -> Vec<Row> {
    let row = |line: &str| {
        let mut words: Vec<&str> = line.split_whitespace().collect();
        let label = if whole(words.first()?).is_some() { words.remove(0) } else { words.pop()? };
        words.truncate(words.len() - colour_among(words.iter().rev().copied()));
        words.drain(..colour_among(words.iter().copied()));
        let quoted = line.split_once('"').and_then(|(_, rest)| rest.rsplit_once('"'));
        Some(vec![label.to_owned(), quoted.map_or(words.join(" "), |(name, _)| name.to_owned())])
    };
    without_codes(text.lines().filter(|line| !line.trim_start().starts_with('#')).filter_map(row).collect())
}

/// How many of the first words are the numbers of a colour.
fn colour_among<'a>(words: impl Iterator<Item = &'a str>) -> usize {
    let numbers = words.take_while(|word| word.parse::<f64>().is_ok()).count();
    if numbers >= 3 { numbers.min(4) } else { 0 }
}

/// MRIcron follows each name with a second number. It is part of the name if the names need it to differ.
fn without_codes(rows: Vec<Row>) -> Vec<Row> {
    let shortened = |row: &Row| {
        let (name, _) = row[1].rsplit_once(' ').filter(|(_, code)| whole(code).is_some())?;
        Some(vec![row[0].clone(), name.to_owned()])
    };
    let short: Option<Vec<Row>> = rows.iter().map(shortened).collect();
    let are_distinct = |short: &Vec<Row>| BTreeSet::from_iter(short.iter().map(|row| &row[1])).len() == short.len();
    short.filter(|short| short.len() > 1 && are_distinct(short)).unwrap_or(rows)
}

/// The Connectome Workbench has a line with the name, and then one with the label and its colour.
fn in_pairs(text: &str) -> Vec<Row> {
    let lines = Vec::from_iter(text.lines().map(str::trim).filter(|line| !line.is_empty()));
    let row = |[name, numbers]: &[&str; 2]| {
        let numbers: Vec<i64> = numbers.split_whitespace().map(whole).collect::<Option<_>>()?;
        (numbers.len() == 5).then(|| vec![numbers[0].to_string(), (*name).to_owned()])
    };
    lines.as_chunks().0.iter().map(row).collect::<Option<_>>().unwrap_or_default()
}

fn cell(row: &Row, column: usize) -> &str {
    row.get(column).map_or("", String::as_str)
}

/// A label, also as `7.0`, `7,0` or `2,035`.
fn whole(cell: &str) -> Option<i64> {
    let cell = cell.trim_start_matches('\'');
    let number =
        cell.replace(',', ".").parse().ok().filter(|number: &f64| number.fract() == 0.0 && number.abs() < 1e15);
    let grouped = || {
        let (thousands, rest) =
            cell.split_once([',', '.', '\'', ' ', '\u{a0}', '\u{202f}']).filter(|(_, rest)| rest.len() == 3)?;
        format!("{thousands}{rest}").parse().ok().filter(|&label| label >= 1000)
    };
    number.map(|number| number as i64).or_else(grouped)
}

fn is_text(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err()
}

fn is_entry(row: &Row) -> bool {
    row.iter().any(|cell| whole(cell).is_some()) && row.iter().any(|cell| is_text(cell))
}

struct Table<'a> {
    heading: Option<&'a Row>,
    entries: Vec<&'a Row>,
}

impl Table<'_> {
    fn columns(&self) -> std::ops::Range<usize> {
        0..self.entries.iter().map(|row| row.len()).max().unwrap_or(0).min(256)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.entries.iter().map(move |row| cell(row, column))
    }

    /// Greater the earlier the word that a column's heading holds; 0 if it holds none.
    fn rank(&self, column: usize, words: &[&str]) -> usize {
        let heading = self.heading.map_or("", |row| cell(row, column)).to_lowercase();
        let position = words.iter().position(|word| heading.contains(word));
        position.map_or(0, |position| 2 * (words.len() - position) + usize::from(heading == words[position]))
    }

    /// The two columns of labels, if the left and the right side have one each.
    fn columns_of_sides(&self) -> Option<Vec<usize>> {
        let of_side = |side: [&str; 3]| {
            let is_headed = |&column: &usize| {
                let heading = self.heading.map_or("", |row| cell(row, column)).to_lowercase();
                heading.starts_with(side[0])
                    || heading.ends_with(side[0])
                    || heading.split(|c: char| !c.is_alphabetic()).any(|word| side.contains(&word))
            };
            let holds_labels = |&column: &usize| self.cells(column).any(|cell| whole(cell).is_some());
            self.columns()
                .rev()
                .filter(is_headed)
                .filter(holds_labels)
                .max_by_key(|&column| self.rank(column, &OF_LABELS))
        };
        let sides = vec![of_side(["left", "lh", "l"])?, of_side(["right", "rh", "r"])?];
        // Other columns may hold the volume of each side.
        let is_surest = |&side: &usize| {
            self.rank(side, &OF_LABELS) > 0
                || self.columns().all(|column| {
                    self.rank(column, &OF_LABELS) == 0 || !self.cells(column).any(|cell| whole(cell).is_some())
                })
        };
        (sides[0] != sides[1] && sides.iter().all(is_surest)).then_some(sides)
    }

    /// That which holds most labels of the atlas, and then that with the likeliest heading.
    fn label_column(&self, labels: &BTreeSet<i64>) -> Result<usize> {
        let values = |column: usize| -> Vec<Option<i64>> { self.cells(column).map(whole).collect() };
        let merit = |column: usize| {
            let distinct: BTreeSet<i64> = self.cells(column).filter_map(whole).collect();
            let rank = self.rank(column, &OF_LABELS);
            (rank > 0 && !distinct.is_empty(), distinct.intersection(labels).count(), rank, distinct.len())
        };
        let best = self.columns().rev().max_by_key(|&column| merit(column)).unwrap_or(0);
        let is_rival = |&other: &usize| merit(other) == merit(best) && values(other) != values(best);
        match self.columns().find(is_rival).filter(|_| merit(best).1 > 0) {
            Some(other) => {
                Err(input_error!("columns {} and {} could both hold the labels: head one `label`", best + 1, other + 1))
            }
            None => Ok(best),
        }
    }

    /// That with the likeliest heading, or else the first of those with the most texts that differ.
    fn name_column(&self, label_column: usize) -> Result<usize> {
        let texts = |column: usize| {
            self.cells(column).filter(|cell| is_text(cell) && !cell.starts_with('#')).collect::<BTreeSet<_>>().len()
        };
        let candidates = self.columns().rev().filter(|&column| column != label_column && texts(column) > 0);
        let best = candidates.max_by_key(|&column| (self.rank(column, &OF_NAMES), texts(column)));
        best.ok_or_else(|| input_error!("it has no column of names"))
    }
}
