//! The headers of NIfTI-2 and of Analyze 7.5, recast as NIfTI-1's, which is all that the nifti crate reads.

use std::array::from_fn;

use nifti::{Endianness, NiftiHeader};

use crate::Result;
use crate::error::{input_error, require};

pub(super) const FIRST_LENGTH: usize = 348;
const SECOND_LENGTH: usize = 540;

struct Bytes<'a>(&'a [u8], Endianness);

impl Bytes<'_> {
    /// The field at an offset, least significant byte first.
    fn at<const N: usize>(&self, offset: usize) -> [u8; N] {
        from_fn(|n| self.0[offset + if self.1 == Endianness::Big { N - 1 - n } else { n }])
    }
}

/// The length and the byte order of a header, from its first four bytes.
pub(super) fn recognise(first: [u8; 4]) -> Result<(usize, Endianness)> {
    let readings = [
        (u32::from_le_bytes(first) as usize, Endianness::Little),
        (u32::from_be_bytes(first) as usize, Endianness::Big),
    ];
    let known = readings.into_iter().find(|(length, _)| [FIRST_LENGTH, SECOND_LENGTH].contains(length));
    known.ok_or_else(not_an_image)
}

pub(super) fn not_an_image() -> crate::Error {
    input_error!(
        "this is not a NIfTI or Analyze image, nor named as an MGH, NRRD or MATLAB file; or its header is damaged"
    )
}

pub(super) fn is_analyze(header: &[u8]) -> bool {
    header.len() == FIRST_LENGTH && !matches!(&header[344..], b"n+1\0" | b"ni1\0")
}

pub(super) fn parse(bytes: &[u8], endianness: Endianness) -> Result<NiftiHeader> {
    let fields = Bytes(bytes, endianness);
    match bytes.len() {
        SECOND_LENGTH => second(&fields),
        _ if is_analyze(bytes) => Ok(analyze(&fields)),
        _ => NiftiHeader::from_reader(bytes).map_err(|_| not_an_image()),
    }
}

/// Its numbers are rounded to single precision, like those of any other image beside it.
fn second(fields: &Bytes) -> Result<NiftiHeader> {
    let magic = [b"n+2\0", b"ni2\0"].into_iter().find(|magic| fields.0[4..8] == **magic).ok_or_else(not_an_image)?;
    let real = |offset: usize| f64::from_le_bytes(fields.at(offset)) as f32;
    let code = |offset: usize| i32::from_le_bytes(fields.at(offset)).clamp(0, 255);
    let dim: [i64; 8] = from_fn(|n| i64::from_le_bytes(fields.at(16 + 8 * n)));
    let is_in_range = dim.iter().skip(1).take(dim[0].clamp(0, 7) as usize).all(|&extent| extent <= i16::MAX.into());
    require!(is_in_range, "the header's dimensions are {dim:?}, and the limit along an axis is {}", i16::MAX);
    let [srow_x, srow_y, srow_z] = [400, 432, 464].map(|row| from_fn(|n| real(row + 8 * n)));
    let [quatern_b, quatern_c, quatern_d, quatern_x, quatern_y, quatern_z] = from_fn(|n| real(352 + 8 * n));
    Ok(NiftiHeader {
        magic: *magic,
        endianness: fields.1,
        datatype: i16::from_le_bytes(fields.at(12)),
        dim: dim.map(|extent| extent.clamp(0, i16::MAX.into()) as u16),
        pixdim: from_fn(|n| real(104 + 8 * n)),
        vox_offset: i64::from_le_bytes(fields.at(168)) as f32,
        scl_slope: real(176),
        scl_inter: real(184),
        qform_code: code(344) as i16,
        sform_code: code(348) as i16,
        xyzt_units: code(500) as u8,
        intent_code: i32::from_le_bytes(fields.at(504)) as i16,
        quatern_b,
        quatern_c,
        quatern_d,
        quatern_x,
        quatern_y,
        quatern_z,
        srow_x,
        srow_y,
        srow_z,
        ..NiftiHeader::default()
    })
}

/// With SPM's additions: a scale factor, and the voxel at the origin. x runs leftwards.
fn analyze(fields: &Bytes) -> NiftiHeader {
    let real = |offset: usize| f32::from_le_bytes(fields.at(offset));
    let dim: [u16; 8] = from_fn(|n| u16::from_le_bytes(fields.at(40 + 2 * n)));
    let pixdim: [f32; 8] = from_fn(|n| real(76 + 4 * n));
    let origin: [f32; 3] = from_fn(|axis| i16::from_le_bytes(fields.at(253 + 2 * axis)).into());
    let has_origin =
        origin != [0.0; 3] && (0..3).all(|axis| (-1.0..2.0).contains(&(origin[axis] / f32::from(dim[axis + 1]))));
    let [srow_x, srow_y, srow_z] = from_fn(|axis| {
        let step = pixdim[axis + 1].abs() * if axis == 0 { -1.0 } else { 1.0 };
        from_fn(|column| if column == 3 { step * (1.0 - origin[axis]) } else { step * f32::from(column == axis) })
    });
    let [scl_slope, scl_inter] = analyze_scaling(fields);
    NiftiHeader {
        magic: *b"ni1\0",
        endianness: fields.1,
        datatype: i16::from_le_bytes(fields.at(70)),
        dim,
        pixdim,
        vox_offset: real(108),
        scl_slope,
        scl_inter,
        qform_code: 0,
        sform_code: 2 * i16::from(has_origin),
        xyzt_units: 0,
        srow_x,
        srow_y,
        srow_z,
        ..NiftiHeader::default()
    }
}

/// Slope and intercept. Where there is no slope, SPM2 maps `glmin` to `cal_min`, and `glmax` to `cal_max`.
fn analyze_scaling(fields: &Bytes) -> [f32; 2] {
    let [slope, intercept, cal_max, cal_min] = [112, 116, 124, 128].map(|at| f32::from_le_bytes(fields.at(at)));
    if slope.is_finite() && slope != 0.0 {
        return [slope, intercept];
    }
    let [glmax, glmin] = [140, 144].map(|at| i32::from_le_bytes(fields.at(at)) as f32);
    let slope = (cal_max - cal_min) / (glmax - glmin);
    [slope, cal_min - slope * glmin]
}
