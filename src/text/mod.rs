//! Text in and out: files, numbers as people read them, and cells of tables.

pub(crate) mod named_enum;
pub(crate) mod sheet;
pub(crate) mod time;

use std::io::Read;
use std::path::{Path, PathBuf};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::error::{input_error, require};
use crate::files;
use crate::{Error, Result};

/// No study, sidecar or table is longer.
const MAX_MEGABYTES: u64 = 4;

/// Reads a study, a sidecar or a table. A longer one than its limit is refused.
pub(crate) fn read_short(path: &Path) -> Result<Vec<u8>> {
    let most = MAX_MEGABYTES << 20;
    let mut bytes = Vec::new();
    files::open(path).and_then(|(file, _)| file.take(most + 1).read_to_end(&mut bytes)).map_err(Error::at(path))?;
    require!(
        bytes.len() as u64 <= most,
        "it is larger than the limit of {MAX_MEGABYTES} MB for a study, a sidecar or a table"
    );
    Ok(bytes)
}

/// The same as text, in the encoding that a browser would take it to have, and with `\n` at the end of each line.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = read_short(path)?;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes, true);
    let (text, ..) = detector.guess(None, Utf8Detection::Allow).decode(&bytes);
    require!(
        !text.contains('\0'),
        "this is no text: an image goes after --frames or --mask, and text is best saved as UTF-8"
    );
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// JSON, to the depth that its parser allows.
pub(crate) fn parse_json(text: &str) -> Result<serde_json::Value> {
    serde_json::from_str(text).map_err(|error| match error.to_string().starts_with("recursion limit") {
        true => input_error!("it is nested deeper than the limit of 127 levels"),
        false => input_error!("it is not JSON: {error}"),
    })
}

/// Three significant digits, or all digits before the point, without trailing zeros.
pub(crate) fn number(value: f64) -> String {
    if !value.is_finite() {
        return "–".into();
    }
    if value == 0.0 {
        return "0".into();
    }
    if !(1e-4..1e7).contains(&value.abs()) {
        let text = format!("{value:.2e}");
        return text.replace(".00e", "e").replace("0e", "e");
    }
    let decimals = (2.0 - value.abs().log10().floor()).max(0.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}

pub(crate) fn in_unit(value: f64, unit: &str) -> String {
    format!("{} {unit}", number(value)).trim_end().into()
}

/// A value with the ends of its interval, if they are known.
pub(crate) fn with_interval(value: f64, ends: Option<[f64; 2]>, unit: &str) -> String {
    let interval = ends.map(|[low, high]| format!(" (90% interval {} to {})", number(low), number(high)));
    in_unit(value, unit) + &interval.unwrap_or_default()
}

/// A [`number`], or a dash.
pub(crate) fn optional(value: Option<f64>) -> String {
    number(value.unwrap_or(f64::NAN))
}

/// CSV in which no cell is a formula: text that a spreadsheet would run gets an apostrophe.
pub(crate) fn csv<Row: IntoIterator<Item = String>>(rows: impl IntoIterator<Item = Row>) -> String {
    let is_formula = |cell: &str| cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    let guard =
        |cell: String| if is_formula(&cell) && cell.parse::<f64>().is_err() { format!("'{cell}") } else { cell };
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    rows.into_iter().for_each(|row| writer.write_record(row.into_iter().map(guard)).expect("writing to memory"));
    String::from_utf8(writer.into_inner().expect("writing to memory")).expect("cells are text")
}

/// A number in full for a CSV cell; empty if there is none.
pub(crate) fn cell(value: impl Into<Option<f64>>) -> String {
    value.into().filter(|value| value.is_finite()).map_or(String::new(), |value| format!("{value:?}"))
}

/// Users' text without the control characters that XML forbids and terminals obey.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\n' { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

/// A file name from a name: its letters and digits, with hyphens between the words.
pub(crate) fn slug(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(100).collect()
}

/// Without the folders, which may name a patient.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

pub(crate) fn file_names(paths: &[PathBuf]) -> String {
    paths.iter().map(|path| file_name(path)).collect::<Vec<_>>().join(", ")
}
