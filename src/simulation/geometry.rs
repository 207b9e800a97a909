//! The cells and the surface of a simulation, as a user gives and reads them.

use std::array::from_fn;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayViewD};

use crate::Result;
use crate::error::{require, require_positive};
use crate::geometry::cells::{CutCells, LevelSet, Nodes};
use crate::machine::memory::require_memory;
use crate::math::{Point, all_finite, norm};

/// The geometry, the kernels' matrices and the tape of a gradient.
const BYTES_PER_CELL: f64 = 1500.0;

/// What an array that gives a shape may hold: `bool`, or numbers that are positive inside.
pub trait Level: Copy + Into<f64> {}

impl<T: Copy + Into<f64>> Level for T {}

/// The pieces of the surface: one for each cell that it cuts, and one for each face at which the array ends the shape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Surface {
    /// The centre of each, as points × dimensions.
    pub points: Array2<f64>,
    /// Outwards and of unit length. A piece that lies evenly on opposite sides of its cell has none, and zeros.
    pub normals: Array2<f64>,
    /// In two dimensions they are lengths.
    pub areas: Array1<f64>,
    /// The cell that each belongs to.
    pub cells: Vec<usize>,
}

/// How the axes of the cells lie in the user's space.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axes {
    pub dimensions: usize,
    /// The direction of each.
    pub directions: [Point; 3],
}

/// Where the coefficients of a simulation stand.
#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pub axes: Axes,
    pub points: Array2<f64>,
    pub volumes: Array1<f64>,
    /// Absent on splines.
    pub cells: Option<Arc<CutCells>>,
}

impl Axes {
    pub fn of_array(dimensions: usize) -> Self {
        Self { dimensions, directions: from_fn(|axis| from_fn(|other| f64::from(axis == other))) }
    }

    /// From the cells' axes to the user's.
    pub fn outward(&self, vector: Point) -> Point {
        from_fn(|axis| (0..3).map(|own| self.directions[own][axis] * vector[own]).sum())
    }

    /// A row along the user's axes for each vector along those of the cells.
    pub fn rows(&self, vectors: impl ExactSizeIterator<Item = Point>) -> Array2<f64> {
        let shape = [vectors.len(), self.dimensions];
        let entries = vectors.flat_map(|vector| self.outward(vector).into_iter().take(self.dimensions));
        Array2::from_shape_vec(shape, entries.collect()).expect("a row for each vector")
    }
}

impl Geometry {
    /// The voxel with the indices i has its centre at i × spacing.
    pub(super) fn of_array(levels: ArrayViewD<impl Level>, spacing: &[f64]) -> Result<Self> {
        let dimensions = levels.ndim();
        require!(matches!(dimensions, 2 | 3), "the mask must have two or three dimensions, but has {dimensions}");
        require!(
            [1, dimensions].contains(&spacing.len()),
            "the spacing is one number, or one for each of the mask's {dimensions} axes, but there are {}",
            spacing.len()
        );
        spacing.iter().try_for_each(|&edge| require_positive("the spacing", edge))?;
        let inside = levels.iter().filter(|&&level| level.into() > 0.0).count();
        let bytes = BYTES_PER_CELL * inside as f64 + 64.0 * levels.len() as f64;
        require_memory(bytes, &format!("a simulation on {inside} voxels"), "use larger voxels")?;
        let values = Vec::from_iter(levels.t().iter().map(|&level| -level.into()));
        require!(all_finite(&values), "the mask is not finite");
        require!(inside > 0, "the mask is empty: it must be true, or positive, inside");

        // Two dimensions are one slice of unit thickness, whose volumes are areas.
        let shape = from_fn(|axis| levels.shape().get(axis).copied().unwrap_or(1));
        let spacing = from_fn(|axis| if axis < dimensions { spacing[axis % spacing.len()] } else { 1.0 });
        let level_set = match values.iter().any(|&value| value > 0.0) {
            true => LevelSet::new([0.0; 3], spacing, shape, values),
            false => {
                LevelSet::of_marks([0.0; 3], spacing, shape, &Vec::from_iter(values.iter().map(|&value| value < 0.0)))
            }
        };
        let cells = CutCells::new(&level_set, Nodes::Centres);
        let axes = Axes::of_array(dimensions);
        Ok(Self {
            axes,
            points: axes.rows(cells.nodes.iter().copied()),
            volumes: cells.volumes.clone().into(),
            cells: Some(cells.into()),
        })
    }

    pub(super) fn surface(&self) -> Surface {
        let patches = self.cells.as_ref().map_or(&[][..], |cells| &cells.patches);
        let unit = |normal: Point| normal.map(|component| component / norm(&normal).max(f64::MIN_POSITIVE));
        Surface {
            points: self.axes.rows(patches.iter().map(|patch| patch.centre)),
            normals: self.axes.rows(patches.iter().map(|patch| unit(patch.normal))),
            areas: patches.iter().map(|patch| patch.area).collect(),
            cells: patches.iter().map(|patch| patch.cell).collect(),
        }
    }
}
