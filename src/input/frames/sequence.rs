//! Whether all frames were taken in one way, and in the way that the study says.

use std::path::PathBuf;

use serde_json::{Map, Value};

use crate::Result;
use crate::error::{input_error, require};
use crate::image::sidecar_keys;
use crate::input::remarks::Remarks;
use crate::settings::{Input, Sequence};
use crate::text::number;

/// The keys of BIDS and dcm2niix that set a frame's contrast.
const OF_CONTRAST: [&str; 16] = [
    "EchoTime",
    "RepetitionTimeExcitation",
    "RepetitionTimePreparation",
    "RepetitionTimeInversion",
    "FlipAngle",
    "InversionTime",
    "MagneticFieldStrength",
    "ScanningSequence",
    "SequenceVariant",
    "SequenceName",
    "PulseSequenceType",
    "SpoilingState",
    "ImageType",
    "MTState",
    "ComplexImageComponent",
    "Units",
];

/// Those that change with the receiver's gain, or with a new adjustment of the scanner. dcm2niix writes no gain itself,
/// but Siemens's reference voltage, the shim, and GE's note on its prescan.
const OF_GAIN: [&str; 12] = [
    "DeviceSerialNumber",
    "ReceiveCoilName",
    "ReceiveCoilActiveElements",
    "CoilString",
    "CoilCombinationMethod",
    "MatrixCoilMode",
    "ImageTypeText",
    "NumberOfAverages",
    "ReceiverGain",
    "TxRefAmp",
    "ShimSetting",
    "PrescanReuseString",
];

/// Philips scales each series anew. dcm2niix undoes that, unless it was asked for the values of the display.
const OF_PHILIPS: [&str; 3] = ["PhilipsScaleSlope", "PhilipsRescaleSlope", "PhilipsRWVSlope"];
const IS_UNSCALED: &str = "UsePhilipsFloatNotDisplayScaling";

/// The usual names of sequences that are prepared, unspoiled or spin echoes.
const OTHER_SEQUENCES: [&str; 13] = [
    "MPRAGE",
    "MP2RAGE",
    "RAGE",
    "BRAVO",
    "MDEFT",
    "IR",
    "INVERSION",
    "SPIN",
    "RARE",
    "MSME",
    "BSSFP",
    "TRUEFISP",
    "FIESTA",
];

/// `Units` that are a concentration.
const CONCENTRATIONS: [&str; 8] = ["mM", "mmol/L", "µM", "μM", "uM", "µmol/L", "umol/L", "mol/L"];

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
        .chain(OF_CONTRAST.iter().chain(&OF_GAIN).filter_map(|&key| Some((key.into(), file.keys.get(key)?.clone()))))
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

/// The unit of the frames, if their sidecars say that they hold a concentration.
pub(super) fn concentration_unit(paths: &[PathBuf], input: &Input) -> Result<Option<String>> {
    let of_file = |file: &Described| {
        let stated = file.keys["Units"].as_str()?.trim();
        let is_stated = |unit: &&str| *unit == stated || (unit.contains('/') && unit.eq_ignore_ascii_case(stated));
        CONCENTRATIONS.into_iter().find(is_stated)
    };
    let unit = described(paths).iter().find_map(of_file);
    if let Some(unit) = unit {
        require!(
            input.signal.is_none(),
            "by their sidecar's Units the frames are in {unit} already: leave out --signal"
        );
    }
    Ok(unit.map(String::from))
}

/// By the sidecars of these files.
pub(super) fn compare_sequences(paths: &[PathBuf], input: &Input, is_concentration: bool, remarks: &mut Remarks) {
    let files = described(paths);
    // A map of T1 means the same however it was taken.
    if input.signal == Some(Sequence::T1Maps) {
        return;
    }
    let differing = |key: &&str| difference(&files, key, |file| file.keys[*key].clone());
    let of_repetition = difference(&files, "RepetitionTime", |file| file.short_repetition().into());
    for found in OF_CONTRAST.iter().filter_map(differing).chain(of_repetition) {
        remarks.doubt(format!(
            "{found}. Frames that were taken differently differ in brightness, which passes for tracer: leave one kind out"
        ));
    }
    let is_scaled = files.iter().any(|file| file.keys[IS_UNSCALED] != 1 && file.keys[IS_UNSCALED] != true);
    let mut of_gain = OF_GAIN.iter().chain(OF_PHILIPS.iter().filter(|_| is_scaled)).filter_map(differing).peekable();
    // A concentration has no gain, and a reference measures it.
    if of_gain.peek().is_some() && input.reference.is_none() && !is_concentration {
        remarks.doubt(format!(
            "{}. So the scanner's gain may have changed, which passes for tracer: give a --reference region, or leave one \
             kind out",
            Vec::from_iter(of_gain).join("; ")
        ));
    }
    let other_kind = files.iter().find_map(|file| Some((file.path.display(), file.sign_of_other_sequence()?)));
    if let Some((path, sign)) = other_kind.filter(|_| input.signal == Some(Sequence::Spgr)) {
        remarks.doubt(format!(
            "the sidecar of {path} has {sign}. The equation of --signal spgr holds for no inversion-prepared, unspoiled or \
             spin-echo sequence: give maps of T1 with --signal t1, or leave out --signal"
        ));
    }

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
    remarks.warnings.extend(against("--tr", input.tr, "RepetitionTime", &milliseconds));
    remarks
        .warnings
        .extend(against("--flip-angle", input.flip_angle, "FlipAngle", &|file| as_number(&file.keys["FlipAngle"])));
}

impl Described<'_> {
    /// A key and its value that show that it is no spoiled gradient echo in its steady state.
    fn sign_of_other_sequence(&self) -> Option<String> {
        let has_word = |value: &Value, words: &[&str]| {
            value.to_string().to_uppercase().split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
        };
        let is_sign = |(key, value): &(&String, &Value)| match key.as_str() {
            "InversionTime" | "RepetitionTimePreparation" | "RepetitionTimeInversion" => as_number(value) > Some(0.0),
            // DICOM's terms for inversion recovery, spin echo and a prepared magnetisation.
            "ScanningSequence" => has_word(value, &["IR", "SE"]),
            "SequenceVariant" => has_word(value, &["MP"]),
            "PulseSequenceType" | "SequenceName" | "PulseSequenceName" | "SeriesDescription" | "ProtocolName" => {
                has_word(value, &OTHER_SEQUENCES)
            }
            "SpoilingState" => **value == false,
            _ => false,
        };
        let signs = Vec::from_iter(
            self.keys.as_object()?.iter().filter(is_sign).map(|(key, value)| format!("the {key} {value}")),
        );
        (!signs.is_empty()).then(|| signs.join(" and "))
    }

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
        // A shim is one list for the whole file.
        Value::Array(list) if name != "ShimSetting" && list.iter().all(Value::is_number) => {
            (1..).zip(list).map(|(n, value)| (format!("volume {n} of {}", file.path.display()), value)).collect()
        }
        value => vec![(file.path.display().to_string(), value)],
    };
    let mut stated = files.iter().flat_map(of_file);
    let (first, usual) = stated.next()?;
    let is_other = |value: &Value| {
        as_number(value)
            .zip(as_number(&usual))
            .filter(|_| !value.is_array())
            .map_or(*value != usual, |(a, b)| differ(a, b))
    };
    let (other, value) = stated.find(|(_, value)| is_other(value))?;
    Some(format!("the {name} is {usual} for {first}, and {value} for {other}"))
}
