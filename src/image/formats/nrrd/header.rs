//! The lines of a header.

use std::collections::BTreeMap;
use std::io::{BufRead, Read};
use std::str::FromStr;

use nifti::NiftiType;

use crate::Result;
use crate::error::{input_error, require};
use crate::image::formats::voxels::{Encoding, damaged};

const MAX_BYTES: u64 = 1 << 22;

pub(super) struct Header {
    /// From `name: value`, by the name in lower case and without spaces.
    fields: BTreeMap<String, String>,
    /// From `key:=value`.
    pairs: BTreeMap<String, String>,
}

impl Header {
    /// Reads up to the first empty line.
    pub fn read(stream: &mut dyn BufRead) -> Result<Self> {
        let mut header = Self { fields: BTreeMap::new(), pairs: BTreeMap::new() };
        let mut lines = stream.take(MAX_BYTES).split(b'\n');
        let first = lines.next().transpose().map_err(damaged)?.unwrap_or_default();
        require!(first.starts_with(b"NRRD000"), "this is no NRRD image, or its header is damaged");
        for line in lines {
            let line = line.map_err(damaged)?;
            let line = String::from_utf8_lossy(&line);
            let (name, value) = line.split_once(':').unwrap_or((&line, ""));
            if line.trim().is_empty() {
                break;
            } else if let Some(value) = value.strip_prefix('=') {
                header.pairs.insert(name.into(), value.trim().into());
            } else if !name.starts_with('#') {
                header.fields.insert(name.replace(' ', "").to_lowercase(), value.trim().into());
            }
        }
        Ok(header)
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields.get(&name.replace(' ', "")).map(String::as_str)
    }

    pub fn pair(&self, key: &str) -> Option<&str> {
        self.pairs.get(key).map(String::as_str)
    }

    /// One of a field's texts in quotes, any of which may be empty.
    pub fn quoted(&self, name: &str, place: usize) -> Option<&str> {
        self.field(name)?.split('"').nth(2 * place + 1)
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        self.field(name).ok_or_else(|| input_error!("its header has no `{name}`"))
    }

    /// The words of a field, without their quotes; none if it is absent.
    pub fn words(&self, name: &str) -> Vec<&str> {
        self.field(name).unwrap_or_default().split_whitespace().map(|word| word.trim_matches('"')).collect()
    }

    pub fn numbers<T: FromStr>(&self, name: &str) -> Result<Vec<T>> {
        self.words(name).into_iter().map(|word| number(word, name)).collect()
    }

    /// A list such as `(1,0,0) none (0, 1, 0)`, in which `none` is empty.
    pub fn vectors(&self, name: &str) -> Result<Vec<Vec<f64>>> {
        let text = self.field(name).unwrap_or_default().replace("none", "()");
        let vector = |part: &str| {
            let entries = part.trim().trim_start_matches('(').split_terminator(',');
            entries.map(|entry| number(entry.trim(), name)).collect()
        };
        text.split_terminator(')').map(vector).collect()
    }

    pub fn encoding(&self) -> Result<Encoding> {
        let name = self.required("type")?;
        let datatype = match name.to_lowercase().trim_end_matches("_t") {
            "int8" | "signed char" => NiftiType::Int8,
            "uint8" | "uchar" | "unsigned char" => NiftiType::Uint8,
            "int16" | "short" | "short int" | "signed short" | "signed short int" => NiftiType::Int16,
            "uint16" | "ushort" | "unsigned short" | "unsigned short int" => NiftiType::Uint16,
            "int32" | "int" | "signed int" => NiftiType::Int32,
            "uint32" | "uint" | "unsigned int" => NiftiType::Uint32,
            "int64" | "longlong" | "long long" | "long long int" | "signed long long" | "signed long long int" => {
                NiftiType::Int64
            }
            "uint64" | "ulonglong" | "unsigned long long" | "unsigned long long int" => NiftiType::Uint64,
            "float" => NiftiType::Float32,
            "double" => NiftiType::Float64,
            _ => return Err(input_error!("its data type `{name}` is unknown")),
        };
        let is_big_endian = self.field("endian").is_some_and(|order| order.eq_ignore_ascii_case("big"));
        let (slope, intercept) = self.scale(datatype)?.unwrap_or((1.0, 0.0));
        Ok(Encoding { datatype, is_big_endian, slope, intercept })
    }

    /// Slope and intercept, if the header says which values the least and the greatest integer stand for.
    fn scale(&self, datatype: NiftiType) -> Result<Option<(f64, f64)>> {
        let steps = 2f64.powi(8 * datatype.size_of() as i32);
        let least = match datatype {
            NiftiType::Float32 | NiftiType::Float64 => return Ok(None),
            NiftiType::Int8 | NiftiType::Int16 | NiftiType::Int32 | NiftiType::Int64 => -0.5 * steps,
            _ => 0.0,
        };
        let ends = self.numbers::<f64>("old min")?.pop().zip(self.numbers::<f64>("old max")?.pop());
        let slope = |(low, high): (f64, f64)| (high - low) / (steps - 1.0);
        Ok(ends.filter(|&ends| slope(ends).is_normal()).map(|ends| (slope(ends), ends.0 - least * slope(ends))))
    }

    /// The name of each label of Slicer's segmentation. In its older files each segment is a volume of 0 and 1.
    pub fn segments(&self) -> BTreeMap<i64, String> {
        let segment = |n: usize| {
            let name = self.pairs.get(&format!("Segment{n}_Name"))?;
            let label = self.pairs.get(&format!("Segment{n}_LabelValue")).and_then(|label| label.parse().ok());
            Some((label.unwrap_or(1), name.clone()))
        };
        (0..).map_while(segment).collect()
    }
}

fn number<T: FromStr>(word: &str, field: &str) -> Result<T> {
    word.parse().map_err(|_| input_error!("its header's `{field}` holds `{word}`, where a number belongs"))
}
