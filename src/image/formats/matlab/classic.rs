//! Versions 5 to 7: a list of tagged elements, each of which may be packed.
//!
//! The matfile crate refuses `int32` arrays, structs, and doubles that MATLAB stores in narrower types, and
//! unpacks without a limit. So the few kinds of element that an image needs are read here, as a stream.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::read::ZlibDecoder;
use nifti::NiftiType;

use super::array::{Array, Listing};
use crate::error::{input_error, require};
use crate::image::formats::stream::skip;
use crate::image::formats::voxels::{Encoding, damaged};
use crate::{Error, Result};

pub(super) const HEADER: u64 = 128;

// Kinds of element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Classes of matrix, and a flag beside them.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX: u32 = 0x800;

/// The most bytes in a name or a shape, and in all the names of a struct's fields.
const MAX_NAME: u32 = 256;
const MAX_FIELD_NAMES: u32 = 1 << 20;

/// An element at the top of a file.
#[derive(Clone)]
struct Variable {
    path: PathBuf,
    start: u64,
    is_big_endian: bool,
}

/// The bytes of a variable, unpacked.
struct Elements {
    variable: Variable,
    stream: Box<dyn Read>,
    /// How many were read.
    position: u64,
}

pub(super) fn list(path: &Path, is_big_endian: bool) -> Result<Listing> {
    let length = path.metadata().map_err(Error::at(path))?.len();
    let mut variable = Variable { path: path.to_owned(), start: HEADER, is_big_endian };
    let mut listing = Listing::default();
    while variable.start + 8 <= length {
        let (mut elements, end) = variable.open()?;
        if end > length + 7 {
            return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
        }
        elements.search("", 0, &mut listing)?;
        variable.start = end;
    }
    Ok(listing)
}

impl Variable {
    /// Its elements from the tag of its matrix on, and where the next variable starts.
    fn open(&self) -> Result<(Elements, u64)> {
        let at = |position: u64| -> Result<BufReader<File>> {
            let mut file = File::open(&self.path).map_err(Error::at(&self.path))?;
            file.seek(SeekFrom::Start(position)).map_err(Error::at(&self.path))?;
            Ok(BufReader::new(file))
        };
        let elements = |stream: Box<dyn Read>| Elements { variable: self.clone(), stream, position: 0 };
        let mut tag = elements(Box::new(at(self.start)?));
        let kind = tag.word()?;
        let size = u64::from(tag.word()?);
        let body = self.start + 8;
        Ok(match kind {
            COMPRESSED => (elements(Box::new(ZlibDecoder::new(at(body)?.take(size)))), body + size),
            _ => (elements(Box::new(at(self.start)?.take(8 + size))), body + size.next_multiple_of(8)),
        })
    }

    fn stream_from(&self, position: u64) -> Result<Box<dyn Read>> {
        let mut stream = self.open()?.0.stream;
        skip(&mut stream, position)?;
        Ok(stream)
    }
}

impl Elements {
    fn number(&self, bytes: [u8; 4]) -> u32 {
        if self.variable.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        self.stream.read_exact(bytes).map_err(damaged)
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes)?;
        Ok(self.number(bytes))
    }

    /// Type, size, and padded size. Up to four bytes share their tag's eight.
    fn tag(&mut self) -> Result<[u32; 3]> {
        match self.word()? {
            kind @ ..0x1_0000 => self.word().map(|size| [kind, size, size.saturating_add(7) & !7]),
            small => Ok([small & 0xffff, (small >> 16).min(4), 4]),
        }
    }

    fn bytes(&mut self, most: u32) -> Result<Vec<u8>> {
        let [_, size, padded] = self.tag()?;
        require!(size <= most, "the file is damaged: the name or the shape of an array takes {size} bytes");
        let mut bytes = vec![0; padded as usize];
        self.fill(&mut bytes)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    fn numbers(&mut self) -> Result<Vec<u32>> {
        Ok(self.bytes(MAX_NAME)?.as_chunks().0.iter().map(|&bytes| self.number(bytes)).collect())
    }

    /// Lists the arrays in the next element. A member has the `address` that its container gives it.
    fn search(&mut self, address: &str, depth: usize, listing: &mut Listing) -> Result<()> {
        listing.count_member(depth)?;
        let [kind, size, padded] = self.tag()?;
        let end = self.position + u64::from(padded);
        if kind == MATRIX && size > 0 {
            self.search_matrix(address, depth, listing)?;
        }
        if depth > 0 {
            require!(self.position <= end, "the file is damaged: `{address}` is longer than it says");
            skip(&mut self.stream, end - self.position)?;
            self.position = end;
        }
        Ok(())
    }

    fn search_matrix(&mut self, address: &str, depth: usize, listing: &mut Listing) -> Result<()> {
        let flags = self.numbers()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if !(class == CELL || class == STRUCT || NUMERIC.contains(&class)) {
            return Ok(());
        }
        let extents: Vec<usize> = self.numbers()?.into_iter().map(|extent| extent as usize).collect();
        let own_name = text(&self.bytes(MAX_NAME)?);
        let name = if depth == 0 { own_name } else { address.to_owned() };
        let count = extents.iter().fold(1usize, |count, &extent| count.saturating_mul(extent));
        match class {
            _ if count == 0 => Ok(()),
            _ if flags & COMPLEX != 0 => {
                listing.complex.extend((extents.len() >= 3).then_some(name));
                Ok(())
            }
            CELL => (1..=count).try_for_each(|n| self.search(&format!("{name}{{{n}}}"), depth + 1, listing)),
            STRUCT => self.search_struct(&name, count, depth, listing),
            _ => self.array(name, extents).map(|array| listing.arrays.push(array)),
        }
    }

    fn search_struct(&mut self, name: &str, count: usize, depth: usize, listing: &mut Listing) -> Result<()> {
        let width = self.numbers()?.first().map_or(1, |&width| width.clamp(1, MAX_NAME));
        let fields: Vec<String> = self.bytes(MAX_FIELD_NAMES)?.chunks(width as usize).map(text).collect();
        if fields.is_empty() {
            return Ok(());
        }
        for n in 1..=count {
            let element = if count > 1 { format!("{name}({n})") } else { name.to_owned() };
            fields.iter().try_for_each(|field| self.search(&format!("{element}.{field}"), depth + 1, listing))?;
        }
        Ok(())
    }

    fn array(&mut self, name: String, extents: Vec<usize>) -> Result<Array> {
        let [kind, size, _] = self.tag()?;
        let datatype = match kind {
            1 => NiftiType::Int8,
            2 => NiftiType::Uint8,
            3 => NiftiType::Int16,
            4 => NiftiType::Uint16,
            5 => NiftiType::Int32,
            6 => NiftiType::Uint32,
            7 => NiftiType::Float32,
            9 => NiftiType::Float64,
            12 => NiftiType::Int64,
            13 => NiftiType::Uint64,
            _ => return Err(input_error!("the file is damaged: `{name}` has the unknown data type {kind}")),
        };
        let encoding = Encoding::unscaled(datatype, self.variable.is_big_endian);
        require!(
            encoding.bytes_for(&extents) == f64::from(size),
            "the file is damaged: `{name}` has the shape {extents:?}, but {size} bytes"
        );
        let variable = self.variable.clone();
        let position = self.position;
        Ok(Array { name, extents, encoding, open: Box::new(move || variable.stream_from(position)) })
    }
}

/// Up to the first zero.
fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
