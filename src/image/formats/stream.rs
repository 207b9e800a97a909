//! A file's bytes, unpacked as they are read, and how many there can be.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::voxels::{Encoding, damaged};
use crate::files;
use crate::{Error, Result};

/// Deflate packs no tighter than this.
pub(super) const BEST_PACKING: f64 = 1032.0;

pub(super) struct Stream {
    pub bytes: Box<dyn BufRead>,
    /// The most bytes that it can hold.
    pub room: f64,
}

impl Stream {
    pub fn plain(path: &Path) -> Result<Self> {
        let (bytes, length) = files::open(path).map_err(Error::at(path))?;
        Ok(Self { bytes, room: length.map_or(f64::INFINITY, |length| length as f64) })
    }

    /// Unpacked, if its first bytes say that it is gzipped.
    pub fn open(path: &Path) -> Result<Self> {
        let mut stream = Self::plain(path)?;
        let is_packed = stream.bytes.fill_buf().map_err(Error::at(path))?.starts_with(&[0x1f, 0x8b]);
        Ok(if is_packed { stream.unpacked() } else { stream })
    }

    pub fn unpacked(self) -> Self {
        Self { bytes: Box::new(BufReader::new(MultiGzDecoder::new(self.bytes))), room: BEST_PACKING * self.room }
    }

    pub fn read<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.bytes.read_exact(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }

    /// The stream at an array that starts after `skipped` bytes. One that cannot be there is refused unread.
    pub fn at_array(mut self, skipped: u64, extents: &[usize], encoding: &Encoding) -> Result<Box<dyn Read>> {
        if skipped as f64 + encoding.bytes_for(extents) > self.room {
            return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
        }
        skip(&mut self.bytes, skipped)?;
        Ok(self.bytes)
    }
}

pub(super) fn skip(stream: &mut dyn Read, count: u64) -> Result<()> {
    let skipped = io::copy(&mut stream.take(count), &mut io::sink()).map_err(damaged)?;
    if skipped == count { Ok(()) } else { Err(damaged(io::ErrorKind::UnexpectedEof.into())) }
}

/// Whether two files hold the same bytes, once they are unpacked.
pub(crate) fn are_copies(a: &Path, b: &Path) -> Result<bool> {
    let mut first = Stream::open(a)?.bytes;
    let mut second = Stream::open(b)?.bytes;
    loop {
        let ours = first.fill_buf().map_err(Error::at(a))?;
        let theirs = second.fill_buf().map_err(Error::at(b))?;
        let common = ours.len().min(theirs.len());
        if common == 0 || ours[..common] != theirs[..common] {
            return Ok(ours.is_empty() && theirs.is_empty());
        }
        first.consume(common);
        second.consume(common);
    }
}
