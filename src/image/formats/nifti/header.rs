//! What a NIfTI header means: shape, units, scaling and place in the world.

use std::array::from_fn;

use nifti::{Endianness, NiftiHeader};

use crate::Result;
use crate::error::input_error;
use crate::image::formats::contents::split_extents;
use crate::image::formats::voxels::Encoding;
use crate::image::{Grid, VectorAxes};
use crate::math::{Point, finite};

pub(super) const MILLIMETRES: u8 = 2;
pub(super) const SECONDS: u8 = 8;

/// The `intent_name` of a vector image along FSL's axes, which has no code of its own.
pub(super) const FSL_NAME: [u8; 16] = *b"FSL vector\0\0\0\0\0\0";

/// What the volumes of a file are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::image) enum Intent {
    Scalars,
    /// A vector along the world's axes, which ITK turns into its own.
    Displacement,
    /// Numbers that ITK leaves as they are, and so takes to lie along its own axes.
    Vector,
    FslVector,
}

impl Intent {
    pub(super) fn code(self) -> i16 {
        match self {
            Self::Scalars | Self::FslVector => 0,
            Self::Displacement => 1006,
            Self::Vector => 1007,
        }
    }
}

pub(super) struct Header {
    raw: NiftiHeader,
    pub shape: [usize; 3],
    pub volumes: usize,
    pub encoding: Encoding,
}

impl Header {
    pub fn new(raw: NiftiHeader) -> Result<Self> {
        let rank = usize::from(raw.dim[0]);
        let extents = raw
            .dim
            .get(1..=rank)
            .filter(|extents| rank > 0 && extents.iter().all(|&n| (1..=i16::MAX as u16).contains(&n)));
        let extents = extents.ok_or_else(|| input_error!("the header's dimensions {:?} are not valid", raw.dim))?;
        let (shape, volumes) = split_extents(&extents.iter().map(|&n| n.into()).collect::<Vec<usize>>())?;
        let datatype =
            raw.data_type().map_err(|_| input_error!("the header's data type {} is unknown", raw.datatype))?;
        // A slope of zero or NaN means that values are stored as they are.
        let (slope, intercept) = match [raw.scl_slope, raw.scl_inter].map(|value| finite(value.into())) {
            [Some(slope), intercept] if slope != 0.0 => (slope, intercept.unwrap_or(0.0)),
            _ => (1.0, 0.0),
        };
        let encoding = Encoding { datatype, is_big_endian: raw.endianness == Endianness::Big, slope, intercept };
        Ok(Self { raw, shape, volumes, encoding })
    }

    /// Whether the voxels are in a file of their own.
    pub fn is_paired(&self) -> bool {
        self.raw.magic[1] != b'+'
    }

    /// Where the voxels start in their file.
    pub fn offset(&self) -> u64 {
        self.raw.vox_offset as u64
    }

    /// Minutes between volumes, if the header gives both a step and its unit.
    pub fn interval(&self) -> Option<f64> {
        let seconds = match self.raw.xyzt_units & 0x38 {
            SECONDS => 1.0,
            16 => 1e-3,
            24 => 1e-6,
            _ => return None,
        };
        Some(f64::from(self.raw.pixdim[4]) * seconds / 60.0).filter(|&step| step > 0.0 && step.is_finite())
    }

    /// `None` unless the header tells.
    pub fn vector_axes(&self) -> Option<VectorAxes> {
        let raw = &self.raw;
        // Release 0.1 wrote this intent for the world's axes, in a header that ITK and nibabel do not make.
        let is_of_first_release =
            raw.regular == 0 && raw.xyzt_units == MILLIMETRES | SECONDS && raw.pixdim[4..] == [0.0, 1.0, 1.0, 1.0];
        if raw.intent_code == Intent::Vector.code() {
            Some(if is_of_first_release { VectorAxes::Ras } else { VectorAxes::Lps })
        } else {
            (raw.intent_name == FSL_NAME).then_some(VectorAxes::Fsl)
        }
    }

    /// A symmetric matrix is stored as its lower triangle, row by row.
    pub fn tensor_volumes(&self) -> Option<[usize; 6]> {
        (self.raw.intent_code == nifti::Intent::Symmatrix as i16).then_some([0, 2, 5, 1, 3, 4])
    }

    pub fn has_voxel_size(&self) -> bool {
        self.raw.sform_code > 0 || self.sizes().is_some()
    }

    fn sizes(&self) -> Option<Point> {
        let raw = &self.raw;
        let sizes: Point =
            from_fn(|axis| if axis < raw.dim[0].into() { raw.pixdim[axis + 1].abs().into() } else { 1.0 });
        Some(sizes).filter(|sizes| sizes.iter().all(|&size| size > 0.0 && size.is_finite()))
    }

    /// The grid by the sform, else by the qform, else by the voxel sizes alone.
    pub fn grid(&self, warnings: &mut Vec<String>) -> Result<Grid> {
        let raw = &self.raw;
        let millimetres = match raw.xyzt_units & 0x07 {
            1 => 1e3,
            3 => 1e-3,
            _ => 1.0,
        };
        let sizes = self.sizes().unwrap_or([1.0; 3]);
        let grid = |code: i16, affine: [[f64; 4]; 3]| -> Result<Grid> {
            let mut grid = Grid::new(self.shape, affine.map(|row| row.map(|entry| entry * millimetres)))?;
            grid.code = code;
            Ok(grid)
        };
        let sform = (raw.sform_code > 0)
            .then(|| grid(raw.sform_code, [raw.srow_x, raw.srow_y, raw.srow_z].map(|row| row.map(f64::from))));
        let qform = (raw.qform_code > 0).then(|| grid(raw.qform_code, self.qform(sizes)));
        if let (Some(Ok(sform)), Some(Ok(qform))) = (&sform, &qform)
            && !sform.matches(qform)
            // A qform cannot hold a shear.
            && sform.shear() < 1e-4
        {
            warnings.push(format!("its sform ({sform}) and its qform ({qform}) disagree; the sform is used"));
        }
        let found = sform.or(qform).unwrap_or_else(|| {
            // Analyze's convention, which other readers follow too: centred, and x runs leftwards.
            let mut affine = Grid::regular(self.shape, sizes)?.affine();
            affine[0] = affine[0].map(|entry| -entry);
            grid(1, affine).map(Grid::unplaced)
        });
        found.map_err(|error| error.about("the header's geometry is unusable"))
    }

    fn qform(&self, sizes: [f64; 3]) -> [[f64; 4]; 3] {
        let raw = &self.raw;
        let [b, c, d] = [raw.quatern_b, raw.quatern_c, raw.quatern_d].map(f64::from);
        // A half turn has a = 0, which rounding of the other three must not spoil.
        let rest = 1.0 - b * b - c * c - d * d;
        let a = if rest < 1e-7 { 0.0 } else { rest.sqrt() };
        let rotation = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c)],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b)],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c],
        ];
        let steps = [sizes[0], sizes[1], if raw.pixdim[0] < 0.0 { -sizes[2] } else { sizes[2] }];
        let offset = [raw.quatern_x, raw.quatern_y, raw.quatern_z];
        from_fn(|row| {
            from_fn(|column| if column == 3 { offset[row].into() } else { rotation[row][column] * steps[column] })
        })
    }
}
