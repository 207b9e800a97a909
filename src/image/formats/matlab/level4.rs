//! Version 4, which holds only matrices. SPM99 and nibabel write an image's place in it.

use std::array::from_fn;
use std::io::{Cursor, Read};
use std::path::Path;

use nifti::NiftiType::{Float32, Float64, Int16, Int32, Uint8, Uint16};

use super::array::{Array, Listing};
use crate::error::input_error;
use crate::image::formats::stream::Stream;
use crate::image::formats::voxels::Encoding;
use crate::{Error, Result};

/// No file of SPM's is longer.
const MAX_BYTES: u64 = 1 << 20;

pub(super) fn list(path: &Path) -> Result<Listing> {
    let mut bytes = Vec::new();
    Stream::plain(path)?.bytes.take(MAX_BYTES).read_to_end(&mut bytes).map_err(Error::at(path))?;
    let mut rest = &bytes[..];
    let mut listing = Listing::default();
    while !rest.is_empty() {
        listing.arrays.push(next_matrix(&mut rest).ok_or_else(|| {
            input_error!("this is no MATLAB file, a damaged one, or a large one of version 4: save it with '-v7'")
        })?);
    }
    Ok(listing)
}

fn next_matrix(rest: &mut &[u8]) -> Option<Array> {
    let words = rest.split_off(..20)?.as_chunks::<4>().0;
    // The decimal digits of the first word are byte order, 0, data type and kind.
    let is_big_endian = u32::from_le_bytes(words[0]) >= 1000;
    let read = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let [digits, rows, columns, is_complex, name_length] = from_fn(|n| read(words[n]) as usize);
    let datatype = *[Float64, Float32, Int32, Int16, Uint16, Uint8].get(digits / 10 % 100)?;
    let encoding = Encoding::unscaled(datatype, is_big_endian);
    let name = String::from_utf8_lossy(rest.split_off(..name_length)?).trim_end_matches('\0').to_owned();
    let parts = if is_complex == 0 { 1 } else { 2 };
    let values = rest.split_off(..encoding.bytes_for(&[rows, columns, parts]) as usize)?.to_vec();
    Some(Array { name, extents: vec![rows, columns], encoding, open: Box::new(|| Ok(Box::new(Cursor::new(values)))) })
}
