//! Decodes voxels as they arrive, so that memory follows what a file holds and not what it promises.

use std::io::{self, Read};

use nifti::NiftiType;

use crate::error::input_error;
use crate::{Error, Result};

/// How a file stores its numbers.
#[derive(Clone, Copy)]
pub(in crate::image) struct Encoding {
    pub datatype: NiftiType,
    pub is_big_endian: bool,
    pub slope: f64,
    pub intercept: f64,
}

pub(in crate::image) fn damaged(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            input_error!("the file is shorter than its header promises: was it copied whole?")
        }
        _ => input_error!("the file is damaged ({error}): copy or convert it again"),
    }
}

impl Encoding {
    pub(super) fn unscaled(datatype: NiftiType, is_big_endian: bool) -> Self {
        Self { datatype, is_big_endian, slope: 1.0, intercept: 0.0 }
    }

    /// The size of an array, as a float so that no header can overflow it.
    pub(super) fn bytes_for(&self, extents: &[usize]) -> f64 {
        extents.iter().fold(self.datatype.size_of() as f64, |bytes, &extent| bytes * extent as f64)
    }

    /// The next `count` values.
    pub fn decode(&self, stream: &mut dyn Read, count: usize) -> Result<Vec<f64>> {
        macro_rules! decode_as {
            ($type:ty) => {
                self.decode_with(stream, count, |bytes| <$type>::from_le_bytes(bytes) as f64)
            };
        }
        match self.datatype {
            NiftiType::Uint8 => decode_as!(u8),
            NiftiType::Int8 => decode_as!(i8),
            NiftiType::Uint16 => decode_as!(u16),
            NiftiType::Int16 => decode_as!(i16),
            NiftiType::Uint32 => decode_as!(u32),
            NiftiType::Int32 => decode_as!(i32),
            NiftiType::Uint64 => decode_as!(u64),
            NiftiType::Int64 => decode_as!(i64),
            NiftiType::Float32 => decode_as!(f32),
            NiftiType::Float64 => decode_as!(f64),
            other => Err(input_error!(
                "its voxels are {other:?}, but glymph needs one real number of up to 64 bits in each: save the magnitude"
            )),
        }
    }

    fn decode_with<const SIZE: usize>(
        &self,
        stream: &mut dyn Read,
        count: usize,
        from_little_endian: impl Fn([u8; SIZE]) -> f64,
    ) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        let mut buffer = vec![[0; SIZE]; count.min(1 << 16)];
        while values.len() < count {
            buffer.truncate(count - values.len());
            stream.read_exact(buffer.as_flattened_mut()).map_err(damaged)?;
            if self.is_big_endian {
                buffer.iter_mut().for_each(|bytes| bytes.reverse());
            }
            values
                .try_reserve(buffer.len())
                .map_err(|_| input_error!("there is not enough memory for its {count} values: crop the image"))?;
            values.extend(buffer.iter().map(|&bytes| self.slope * from_little_endian(bytes) + self.intercept));
        }
        Ok(values)
    }
}
