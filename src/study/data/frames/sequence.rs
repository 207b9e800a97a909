//! Whether all frames were taken in one way, and in the way that the study says.

use std::path::PathBuf;

use serde_json::{Map, Value};

use crate::Result;
use crate::error::input_error;
use crate::image::sidecar_keys;
use crate::study::settings::{Input, Sequence};
use crate::text::number;

/// Those of BIDS and dcm2niix that change a frame's brightness.
const KEYS: [&str; 18] = [
    "EchoTime",
    "RepetitionTimeExcitation",
    "RepetitionTimePreparation",
    "FlipAngle",
    "InversionTime",
    "MagneticFieldStrength",
    "ScanningSequence",
    "SequenceVariant",
    "SequenceName",
    "PulseSequenceType",
    "DeviceSerialNumber",
    "ReceiveCoilName",
    "ReceiveCoilActiveElements",
    "ReceiverGain",
    "NumberOfAverages",
    "ImageType",
    "MTState",
    "ComplexImageComponent",
];

/// Two settings agree within this share.
const AGREEMENT: f64 = 0.01;

/// A longer `RepetitionTime`, in seconds, is that of whole volumes.
const LONGEST_REPETITION: f64 = 10.0;

struct Described<'a> {
    path: &'a PathBuf,
    keys: Value,
}

fn described(paths: &[PathBuf]) -> Vec<Described<'_>> {
    paths.iter().filter_map(|path| Some(Described { path, keys: sidecar_keys(path)? })).collect()
}

pub(super) fn require_one_echo(paths: &[PathBuf]) -> Result<()> {
    let echoes = difference(&described(paths), "EchoNumber", |file| file.keys["EchoNumber"].clone());
    echoes.map_or(Ok(()), |found| {
        Err(input_error!("{found}, so they are different echoes and no series: give the files of one echo"))
    })
}

/// What the first sidecar of these files says of the sequence.
pub(crate) fn sequence_of(paths: &[PathBuf]) -> Map<String, Value> {
    let Some(file) = described(paths).into_iter().next() else { return Map::new() };
    let repetition = file.short_repetition().map(|seconds| ("RepetitionTimeExcitation".into(), seconds.into()));
    repetition
        .into_iter()
        .chain(KEYS.iter().filter_map(|&key| Some((key.into(), file.keys.get(key)?.clone()))))
        .collect()
}

/// The key by which a sidecar says that `register` has moved the frames.
const RESAMPLED: &str = "ResampledByGlymph";

pub(crate) fn mark_as_resampled(keys: &mut Map<String, Value>) {
    keys.insert(RESAMPLED.into(), true.into());
}

pub(super) fn were_resampled(paths: &[PathBuf]) -> bool {
    described(paths).iter().any(|file| file.keys[RESAMPLED] == true)
}

/// By the sidecars of these files.
pub(super) fn compare_sequences(paths: &[PathBuf], input: &Input, warnings: &mut Vec<String>) {
    let files = described(paths);
    // A map of T1 means the same however it was taken.
    if input.signal == Some(Sequence::T1Maps) {
        return;
    }
    let of_keys = KEYS.iter().filter_map(|&key| difference(&files, key, |file| file.keys[key].clone()));
    let of_repetition = difference(&files, "RepetitionTime", |file| file.short_repetition().into());
    warnings.extend(of_keys.chain(of_repetition).map(|found| {
        format!(
            "{found}. Frames that were taken differently differ in brightness, which passes for tracer: leave one \
             kind out"
        )
    }));

    let against = |flag: &str, given: Option<f64>, key: &str, stated: &dyn Fn(&Described) -> Option<f64>| {
        let given = given?;
        let (file, value) =
            files.iter().find_map(|file| Some((file, stated(file).filter(|&value| differ(value, given))?)))?;
        Some(format!(
            "{flag} is {given}, which is used, but by the {key} beside {} it is {}: the concentrations are wrong \
             unless the flag is right",
            file.path.display(),
            number(value)
        ))
    };
    let milliseconds = |file: &Described| {
        Some(1000.0 * as_number(&file.keys["RepetitionTimeExcitation"]).or(file.short_repetition())?)
    };
    warnings.extend(against("--tr", input.tr, "RepetitionTime", &milliseconds));
    warnings.extend(against("--flip-angle", input.flip_angle, "FlipAngle", &|file| as_number(&file.keys["FlipAngle"])));
}

impl Described<'_> {
    /// In seconds.
    fn short_repetition(&self) -> Option<f64> {
        as_number(&self.keys["RepetitionTime"]).filter(|&seconds| seconds < LONGEST_REPETITION)
    }
}

/// Some converters write numbers as text, or as a list with one for each volume.
fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).or_else(|| as_number(value.get(0)?))
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > AGREEMENT * a.abs().max(b.abs())
}

/// Two files that both state a setting, and disagree; or two volumes of one.
fn difference(files: &[Described], name: &str, setting: impl Fn(&Described) -> Value) -> Option<String> {
    let of_file = |file: &Described| match setting(file) {
        Value::Null => Vec::new(),
        Value::Array(list) if list.iter().all(Value::is_number) => {
            (1..).zip(list).map(|(n, value)| (format!("volume {n} of {}", file.path.display()), value)).collect()
        }
        value => vec![(file.path.display().to_string(), value)],
    };
    let mut stated = files.iter().flat_map(of_file);
    let (first, usual) = stated.next()?;
    let is_other =
        |value: &Value| as_number(value).zip(as_number(&usual)).map_or(*value != usual, |(a, b)| differ(a, b));
    let (other, value) = stated.find(|(_, value)| is_other(value))?;
    Some(format!("the {name} is {usual} for {first}, and {value} for {other}"))
}
