//! Numeric arrays in MATLAB's files of version 5 to 7.
//!
//! The matfile crate refuses `int32` arrays and doubles that MATLAB stores in narrower types, and
//! unpacks without a limit. So the few kinds of element that an image needs are read here, as a stream.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::read::ZlibDecoder;
use nifti::NiftiType;

use super::voxels::{Encoding, damaged};
use crate::error::{input_error, require};
use crate::{Error, Result};

const HEADER: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX: u32 = 0x800;

/// An array of three or more dimensions, and the stream at its values.
pub(super) struct Array {
    name: String,
    pub extents: Vec<usize>,
    pub encoding: Encoding,
    pub stream: Box<dyn Read>,
}

struct Elements {
    stream: Box<dyn Read>,
    is_big_endian: bool,
}

/// The one image in the file, or the one of this name.
pub(super) fn open(path: &Path, wanted: Option<&str>) -> Result<Array> {
    let at = |position: u64| -> Result<BufReader<File>> {
        let mut file = File::open(path).map_err(Error::at(path))?;
        file.seek(SeekFrom::Start(position)).map_err(Error::at(path))?;
        Ok(BufReader::new(file))
    };
    let mut header = [0; HEADER as usize];
    at(0)?.read_exact(&mut header).map_err(damaged)?;
    let is_big_endian = match header[124..] {
        [0, 1, b'I', b'M'] => false,
        [1, 0, b'M', b'I'] => true,
        [0, 2, b'I', b'M'] | [2, 0, b'M', b'I'] => {
            return Err(input_error!(
                "this is MATLAB's format v7.3, which is HDF5: save it again with save(file, 'name', '-v7'), or as NIfTI"
            ));
        }
        _ => {
            return Err(input_error!("this is no MATLAB file of version 5 to 7, or it is damaged: save it with '-v7'"));
        }
    };

    let length = path.metadata().map_err(Error::at(path))?.len();
    let mut position = HEADER;
    let mut arrays = Vec::new();
    while position + 8 <= length && arrays.len() < 100 {
        let mut elements = Elements { stream: Box::new(at(position)?), is_big_endian };
        let mut kind = elements.word()?;
        let size = elements.word()?;
        position += 8 + if kind == COMPRESSED { u64::from(size) } else { u64::from(size).next_multiple_of(8) };
        if position > length + 7 {
            return Err(damaged(std::io::ErrorKind::UnexpectedEof.into()));
        }
        elements.stream = Box::new(elements.stream.take(size.into()));
        if kind == COMPRESSED {
            elements.stream = Box::new(ZlibDecoder::new(elements.stream));
            [kind, _] = [elements.word()?, elements.word()?];
        }
        if kind == MATRIX && size > 0 {
            arrays.extend(elements.array()?);
        }
    }
    let names = arrays.iter().map(|array| array.name.as_str()).collect::<Vec<_>>().join(", ");
    require!(
        !arrays.is_empty(),
        "it holds no real array of three or more dimensions outside a struct or a cell: save the image as a variable of its own"
    );
    if arrays.len() > 1 {
        arrays.retain(|array| Some(array.name.as_str()) == wanted);
    }
    arrays.pop().ok_or_else(|| {
        input_error!(
            "it holds several arrays ({names}): name one with --variable, or with --mask-variable for the mask"
        )
    })
}

impl Elements {
    fn number(&self, bytes: [u8; 4]) -> u32 {
        if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.stream.read_exact(&mut bytes).map_err(damaged)?;
        Ok(self.number(bytes))
    }

    /// Type, size, and padded size. Up to four bytes share their tag's eight.
    fn tag(&mut self) -> Result<[u32; 3]> {
        match self.word()? {
            kind @ ..0x1_0000 => self.word().map(|size| [kind, size, size.saturating_add(7) & !7]),
            small => Ok([small & 0xffff, (small >> 16).min(4), 4]),
        }
    }

    fn short_element(&mut self) -> Result<Vec<u8>> {
        let [_, size, padded] = self.tag()?;
        require!(size <= 1024, "the file is damaged: the name or the shape of an array takes {size} bytes");
        let mut bytes = vec![0; padded as usize];
        self.stream.read_exact(&mut bytes).map_err(damaged)?;
        bytes.truncate(size as usize);
        Ok(bytes)
    }

    /// `None` for what is no image: text, structs, cells, complex numbers, vectors and matrices.
    fn array(mut self) -> Result<Option<Array>> {
        let flags = self.short_element()?.first_chunk().map_or(0, |&bytes| self.number(bytes));
        if !NUMERIC_CLASSES.contains(&(flags & 0xff)) || flags & COMPLEX != 0 {
            return Ok(None);
        }
        let extents: Vec<usize> =
            self.short_element()?.as_chunks().0.iter().map(|&bytes| self.number(bytes) as usize).collect();
        if extents.len() < 3 || extents.contains(&0) {
            return Ok(None);
        }
        let name = String::from_utf8_lossy(&self.short_element()?).into_owned();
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
        let promised = extents.iter().fold(datatype.size_of() as f64, |bytes, &extent| bytes * extent as f64);
        require!(
            promised == f64::from(size),
            "the file is damaged: `{name}` has the shape {extents:?}, but {size} bytes"
        );
        let encoding = Encoding { datatype, is_big_endian: self.is_big_endian, slope: 1.0, intercept: 0.0 };
        Ok(Some(Array { name, extents, encoding, stream: self.stream }))
    }
}
