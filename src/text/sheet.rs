//! A table as a spreadsheet, pandas or R saves it.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use calamine::{DataRef, DataType, Reader, SheetVisible, Xlsx};

use super::{read_short, read_text};
use crate::Result;
use crate::error::{input_error, require};

const MAX_ROWS: usize = 2000;
const MAX_COLUMNS: usize = 500;
const MAX_UNPACKED_MEGABYTES: u128 = 64;

/// The cells of a row, up to the last that holds anything.
pub(crate) type Row = Vec<String>;

/// The rows that hold anything, from the first that `is_heading` on; or all of them, if none is. Of a workbook, they are
/// those of the first sheet that has a heading and is not hidden.
pub(crate) fn read_rows(path: &Path, is_heading: impl Fn(&Row) -> bool) -> Result<Vec<Row>> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let heading = |rows: &Vec<Row>| rows.iter().position(&is_heading);
    let mut rows = match extension.as_str() {
        "xlsx" | "xlsm" => worksheets(read_short(path)?)?.into_iter().min_by_key(|rows| heading(rows).is_none()),
        "xls" | "xlsb" | "ods" | "numbers" => return Err(input_error!("save this table as .xlsx or as CSV")),
        _ => {
            let text = read_text(path)?;
            let width = |rows: &Vec<Row>| rows.iter().take(1 + heading(rows).unwrap_or(0)).map(Vec::len).max();
            b",;\t"
                .map(|separator| delimited(&text, separator))
                .into_iter()
                .max_by_key(|rows| (heading(rows).is_some(), width(rows)))
        }
    }
    .unwrap_or_default();
    let separators = rows.get(heading(&rows).unwrap_or(0)).map_or(0, Vec::len).max(3) - 1;
    let holds_rows =
        |cell: &&String| cell.lines().skip(1).any(|line| line.matches([',', ';', '\t']).count() >= separators);
    if let Some(cell) = rows.iter().flatten().find(holds_rows) {
        return Err(input_error!(
            "the quote before `{}` is not closed, and swallows the rows after it",
            cell.lines().next().unwrap_or_default()
        ));
    }
    require!(rows.len() <= MAX_ROWS, "it has more than the limit of {MAX_ROWS} rows");
    require!(rows.iter().all(|row| row.len() <= MAX_COLUMNS), "it has more than the limit of {MAX_COLUMNS} columns");
    Ok(rows.split_off(heading(&rows).unwrap_or(0)))
}

/// Just past the limits, so that they show.
fn delimited(text: &str, separator: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).trim(csv::Trim::All);
    let row = |record: csv::StringRecord| {
        let length = record.len() - record.iter().rev().take_while(|cell| cell.is_empty()).count();
        Row::from_iter(record.iter().take(length.min(MAX_COLUMNS + 1)).map(String::from))
    };
    let rows = builder.from_reader(text.as_bytes()).into_records().flatten().map(row);
    rows.filter(|row| !row.is_empty()).take(MAX_ROWS + 1).collect()
}

fn worksheets(bytes: Vec<u8>) -> Result<Vec<Vec<Row>>> {
    let damaged =
        |error: &dyn std::error::Error| input_error!("this is no workbook of Excel's, or it is damaged: {error}");
    let unpacked = zip::ZipArchive::new(Cursor::new(&bytes)).map_err(|error| damaged(&error))?.decompressed_size();
    require!(
        unpacked.is_none_or(|size| size <= MAX_UNPACKED_MEGABYTES << 20),
        "it unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB: save the one sheet as CSV"
    );
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let mut sheets = Vec::new();
    let shown = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    for name in Vec::from_iter(shown.map(|sheet| sheet.name.clone())) {
        // A sheet may be a chart.
        let Ok(mut cells) = workbook.worksheet_cells_reader(&name) else { continue };
        let mut rows: BTreeMap<u32, Row> = BTreeMap::new();
        while let Some(cell) = cells.next_cell().map_err(|error| damaged(&error))?.filter(|_| rows.len() <= MAX_ROWS) {
            let (number, column) = cell.get_position();
            let column = (column as usize).min(MAX_COLUMNS);
            let Some(text) = as_typed(cell.get_value()).filter(|text| !text.is_empty()) else { continue };
            let row = rows.entry(number).or_default();
            row.resize(row.len().max(column + 1), String::new());
            row[column] = text;
        }
        sheets.push(rows.into_values().collect());
    }
    Ok(sheets)
}

/// Excel turns a range such as `3:30` into a time, and holds a date as a number.
fn as_typed(cell: &DataRef) -> Option<String> {
    match cell {
        DataRef::DateTime(moment) if moment.is_duration() || moment.as_f64() < 1.0 => {
            let minutes = (1440.0 * moment.as_f64()).round() as i64;
            Some(format!("{}:{}", minutes / 60, minutes % 60))
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, ..) = moment.to_ymd_hms_milli();
            Some(format!("{year}-{month:02}-{day:02}"))
        }
        DataRef::DateTimeIso(text) => Some(text.clone()),
        DataRef::Bool(value) => Some(value.to_string()),
        DataRef::Error(error) => Some(error.to_string()),
        other => other.as_string().map(|text| text.trim().to_owned()),
    }
}
