//! Times from the JSON file that BIDS and dcm2niix put beside an image.

use std::path::{Path, PathBuf};

use chrono::{DateTime, Days, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use serde_json::Value;

use super::{Format, partner};
use crate::Result;
use crate::error::{input_error, require};
use crate::text::{parse_json, read_text};

/// Two statements of one time agree within this many minutes.
const SAME_TIME: f64 = 1.0 / 60.0;

/// When an acquisition began.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Start {
    Dated {
        local: NaiveDateTime,
        /// If the zone is stated.
        universal: Option<NaiveDateTime>,
    },
    /// At a time of day, in a study or a series that began on this date and may have passed a midnight.
    AfterDate(NaiveDateTime),
    /// Minutes after a midnight.
    Clock(f64),
}

/// What a sidecar says, in minutes.
#[derive(Debug, Default)]
pub(crate) struct Sidecar {
    pub path: PathBuf,
    /// `VolumeTiming` or `FrameTimesStart`: when each volume began. Else by `FrameReferenceTime`, which is its middle.
    pub times: Option<Vec<f64>>,
    /// `FrameDuration` or `FrameAcquisitionDuration`: one for all volumes, or one for each.
    pub durations: Option<Vec<f64>>,
    /// `AcquisitionDuration`: that of the whole file; or, as BIDS once had it, that of a volume.
    pub whole_duration: Option<Vec<f64>>,
    /// `NumberOfAverages`.
    pub averages: Option<f64>,
    /// `RepetitionTime`.
    pub interval: Option<f64>,
    pub start: Option<Start>,
}

impl Sidecar {
    pub fn beside(image: &Path) -> Result<Option<Self>> {
        partner(image, Format::Json)
            .map(|path| Self::read(&path).map_err(|error| error.about(path.display())))
            .transpose()
    }

    fn read(path: &Path) -> Result<Self> {
        let json = read_keys(path)?;
        let volume_times = minutes(&json, "VolumeTiming")?;
        let frame_times = minutes(&json, "FrameTimesStart")?;
        if let (Some(a), Some(b)) = (&volume_times, &frame_times) {
            let agrees = a.len() == b.len() && a.iter().zip(b).all(|(x, y)| (x - a[0] - y + b[0]).abs() < SAME_TIME);
            require!(
                agrees,
                "its VolumeTiming and its FrameTimesStart contradict each other: remove one, or give --times"
            );
        }
        let lengths = durations(&json, "FrameDuration")?.or(durations(&json, "FrameAcquisitionDuration")?);
        let starts_by = |middles: Vec<f64>| {
            let lengths = lengths.as_deref().unwrap_or(&[0.0]).iter().cycle();
            middles.iter().zip(lengths).map(|(middle, length)| middle - 0.5 * length).collect()
        };
        let middles = minutes(&json, "FrameReferenceTime")?.filter(|middles| middles.first() != middles.last());
        let times = volume_times.or(frame_times).or(middles.map(starts_by));
        Ok(Self {
            path: path.to_owned(),
            times,
            durations: lengths,
            whole_duration: durations(&json, "AcquisitionDuration")?,
            averages: json["NumberOfAverages"].as_f64(),
            interval: json["RepetitionTime"].as_f64().map(|seconds| seconds / 60.0),
            start: start(&json)?,
        })
    }
}

/// All that the sidecar of an image says, if it has one that can be read.
pub(crate) fn sidecar_keys(image: &Path) -> Option<Value> {
    read_keys(&partner(image, Format::Json)?).ok()
}

fn read_keys(path: &Path) -> Result<Value> {
    // Python writes these words, which JSON lacks. In a text they do no harm, since no key that is read could hold them.
    let text = ["-Infinity", "Infinity", "NaN"].iter().fold(read_text(path)?, |text, word| text.replace(word, "null"));
    parse_json(&text)
}

/// From a number of seconds, or a list of them.
fn minutes(json: &Value, key: &str) -> Result<Option<Vec<f64>>> {
    let Some(value) = json.get(key).filter(|value| !value.is_null() && *value != "n/a") else { return Ok(None) };
    let list = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let minutes: Option<Vec<f64>> = list.iter().map(|seconds| Some(seconds.as_f64()? / 60.0)).collect();
    require!(minutes.is_some(), "its {key} is not a list of seconds");
    Ok(minutes)
}

fn durations(json: &Value, key: &str) -> Result<Option<Vec<f64>>> {
    let minutes = minutes(json, key)?;
    require!(minutes.iter().flatten().all(|&duration| duration >= 0.0), "its {key} is negative");
    Ok(minutes)
}

/// The value of a key that holds a date or a time, if there is one.
fn parsed<T>(json: &Value, key: &str, example: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
    let text = match &json[key] {
        Value::Null => return Ok(None),
        Value::String(text) if ["", "n/a", "null"].contains(&text.trim()) => return Ok(None),
        Value::String(text) => text.trim().to_owned(),
        // DICOM's HHMMSS loses its leading zeros when it is stored as a number.
        Value::Number(number) if let Some(time) = number.as_f64().filter(|_| key.ends_with("Time")) => {
            format!("{time:010.3}")
        }
        other => other.to_string(),
    };
    parse(&text).map(Some).ok_or_else(|| input_error!("its {key} is `{text}`: write it as {example}, or give --times"))
}

fn start(json: &Value) -> Result<Option<Start>> {
    let clock = parsed(json, "AcquisitionTime", "14:05:30", time_of_day)?;
    if let Some((local, universal)) = parsed(json, "AcquisitionDateTime", "2024-05-17T14:05:30", moment)? {
        require!(
            clock.is_none_or(|clock| [local]
                .iter()
                .chain(&universal)
                .any(|moment| (moment.time() - clock).num_minutes() == 0)),
            "its AcquisitionTime contradicts its AcquisitionDateTime: remove one, or give --times"
        );
        return Ok(Some(Start::Dated { local, universal }));
    }
    let Some(clock) = clock else { return Ok(None) };
    let dated = |local: NaiveDateTime| Start::Dated { local, universal: None };
    for level in ["Acquisition", "Series", "Study"] {
        let parse = |text: &str| NaiveDate::parse_from_str(&text.replace(['-', '/', '.'], " "), "%Y %m %d").ok();
        let Some(date) = parsed(json, &format!("{level}Date"), "2024-05-17", parse)? else { continue };
        let on_that_day = date.and_time(clock);
        return Ok(Some(match parsed(json, &format!("{level}Time"), "14:05:30", time_of_day)? {
            // A series may be stamped some minutes after its first frame.
            Some(began) if (began - clock).num_hours() >= 1 => {
                dated(on_that_day.checked_add_days(Days::new(1)).unwrap_or(on_that_day))
            }
            Some(_) => dated(on_that_day),
            None => Start::AfterDate(on_that_day),
        }));
    }
    let seconds = f64::from(clock.num_seconds_from_midnight()) + 1e-9 * f64::from(clock.nanosecond());
    Ok(Some(Start::Clock(seconds / 60.0)))
}

/// As ISO 8601 has it, or as DICOM's HHMMSS, of which the seconds or a leading zero may be missing.
fn time_of_day(text: &str) -> Option<NaiveTime> {
    let digits = text.find('.').unwrap_or(text.len());
    let dicom = if digits == 4 { format!("{text}00") } else { format!("{}{text}", "0".repeat(digits % 2)) };
    text.parse().or_else(|_| NaiveTime::parse_from_str(&dicom, "%H%M%S%.f")).ok()
}

/// By the local clock, and in universal time if the text has a zone, so that summer time does not count.
fn moment(text: &str) -> Option<(NaiveDateTime, Option<NaiveDateTime>)> {
    let (date, rest) =
        NaiveDate::parse_and_remainder(text, if text.get(4..5) == Some("-") { "%F" } else { "%Y%m%d" }).ok()?;
    let (clock, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
    let local = date.and_time(time_of_day(clock.trim_start_matches('T').trim())?);
    let zoned = DateTime::parse_from_str(&format!("{local}{zone}"), "%F %T%.f%#z").ok();
    (zone.is_empty() || zoned.is_some()).then(|| (local, zoned.map(|zoned| zoned.naive_utc())))
}
