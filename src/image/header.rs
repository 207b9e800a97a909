//! What a NIfTI header means: shape, units, scaling and place in the world.

use std::array::from_fn;

use nifti::{Endianness, NiftiHeader};

use super::Grid;
use super::voxels::Encoding;
use crate::Result;
use crate::error::{input_error, require};
use crate::math::{cross, dot, finite};

const MILLIMETRES: u8 = 2;
const SECONDS: u8 = 8;
pub(super) const VECTOR_INTENT: i16 = 1007;

/// The most volumes in one file, which is all that NIfTI-1 can hold.
const MAX_VOLUMES: usize = i16::MAX as usize;

/// The shape in space, and the number of volumes.
pub(super) fn split_extents(extents: &[usize]) -> Result<([usize; 3], usize)> {
    let later: Vec<usize> = extents.iter().skip(3).copied().filter(|&extent| extent > 1).collect();
    require!(
        later.len() <= 1,
        "the image has the shape {extents:?}, with more than one axis beyond space: split it into series"
    );
    let count = later.iter().product();
    require!(count <= MAX_VOLUMES, "the image has {count} volumes, and the limit is {MAX_VOLUMES}");
    Ok((std::array::from_fn(|axis| extents.get(axis).copied().unwrap_or(1)), count))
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

    /// The grid by the sform, else by the qform, else by the voxel sizes alone. `voxel_size`, in
    /// mm, overrides the header's.
    pub fn grid(&self, voxel_size: Option<[f64; 3]>, warnings: &mut Vec<String>) -> Result<Grid> {
        let raw = &self.raw;
        let millimetres = match raw.xyzt_units & 0x07 {
            1 => 1e3,
            3 => 1e-3,
            _ => 1.0,
        };
        let mut sizes: [f64; 3] =
            from_fn(|axis| if axis < raw.dim[0].into() { raw.pixdim[axis + 1].abs().into() } else { 1.0 });
        if let Some(given) = voxel_size.filter(|_| !sizes.iter().all(|&size| size > 0.0 && size.is_finite())) {
            sizes = given;
        }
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
        {
            warnings.push(format!("its sform ({sform}) and its qform ({qform}) disagree; the sform is used"));
        }
        let found = sform.or(qform).unwrap_or_else(|| {
            // Analyze's convention, which other readers follow too: centred, and x runs leftwards.
            let mut affine = Grid::regular(self.shape, sizes)?.affine();
            affine[0] = affine[0].map(|entry| -entry);
            grid(1, affine).map(Grid::unplaced)
        });
        let found =
            found.map_err(|error| error.about("the header's geometry is unusable (--voxel-size overrides a size)"))?;
        voxel_size.map_or(Ok(found), |size| found.with_voxel_size(size))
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

/// A header for writing, with both forms set.
pub(super) fn describe(grid: &Grid, interval: Option<f64>) -> NiftiHeader {
    let mut columns: [[f64; 3]; 3] = from_fn(|axis| grid.direction(axis));
    let handedness = dot(&cross(columns[0], columns[1]), &columns[2]).signum();
    columns[2] = columns[2].map(|component| handedness * component);
    // Each row is the rotation's quaternion times four times one of its entries; the largest is the most exact.
    let [[xx, yx, zx], [xy, yy, zy], [xz, yz, zz]] = columns;
    let rows = [
        [1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz],
    ];
    let largest = rows[(0..4).max_by(|&a, &b| rows[a][a].total_cmp(&rows[b][b])).unwrap_or(0)];
    let length = crate::math::norm(&largest) * if largest[0] < 0.0 { -1.0 } else { 1.0 };
    let [_, quatern_b, quatern_c, quatern_d] = largest.map(|entry| (entry / length) as f32);

    let [srow_x, srow_y, srow_z] = grid.affine().map(|row| row.map(|entry| entry as f32));
    let [dx, dy, dz] = grid.voxel_size();
    NiftiHeader {
        pixdim: [handedness, dx, dy, dz, interval.map_or(0.0, |minutes| 60.0 * minutes), 1.0, 1.0, 1.0]
            .map(|size| size as f32),
        xyzt_units: MILLIMETRES | SECONDS,
        qform_code: grid.code.max(1),
        sform_code: grid.code.max(1),
        quatern_b,
        quatern_c,
        quatern_d,
        quatern_x: srow_x[3],
        quatern_y: srow_y[3],
        quatern_z: srow_z[3],
        srow_x,
        srow_y,
        srow_z,
        ..NiftiHeader::default()
    }
}
