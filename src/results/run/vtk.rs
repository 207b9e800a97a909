//! VTK files for ParaView, in world coordinates.
//!
//! All are unstructured grids in the legacy binary format, which keeps an oblique or flipped
//! affine, and which every reader of VTK opens.

use std::array::from_fn;
use std::collections::HashMap;
use std::path::Path;

use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, FieldArray, UnstructuredGridPiece, Version,
    VertexNumbers, Vtk,
};

use super::pathlines::Pathline;
use crate::image::Mask;
use crate::math::{Point, sub};
use crate::results::files::write_whole;
use crate::results::layers::layers;
use crate::study::Outcome;
use crate::{Error, Result};

/// The most files in the time series, and the most voxels in all of them.
const MAX_FRAMES: usize = 50;
const MAX_VOXELS: usize = 5_000_000;

/// The corners of a face, anticlockwise as seen from the third axis.
const SQUARE: [[usize; 2]; 4] = [[0, 0], [1, 0], [1, 1], [0, 1]];

#[derive(Clone)]
struct Mesh {
    points: Vec<Point>,
    /// For each cell, the number of its points and then those.
    cells: Vec<u32>,
    kinds: Vec<CellType>,
}

impl Mesh {
    /// Cells whose corners are those of voxels.
    fn of_voxels<const N: usize>(mask: &Mask, kind: CellType, cells: impl Iterator<Item = [[usize; 3]; N]>) -> Self {
        let mut mesh = Self { points: Vec::new(), cells: Vec::new(), kinds: Vec::new() };
        let mut places = HashMap::new();
        let shift = sub(mask.grid().world([1; 3]), mask.grid().world([0; 3])).map(|edge| 0.5 * edge);
        for corners in cells {
            mesh.kinds.push(kind);
            mesh.cells.push(N as u32);
            for corner in corners {
                let place = *places.entry(corner).or_insert_with(|| {
                    mesh.points.push(sub(mask.grid().world(corner), shift));
                    mesh.points.len() as u32 - 1
                });
                mesh.cells.push(place);
            }
        }
        mesh
    }

    fn write(self, path: &Path, data: Attributes) -> Result<()> {
        let cell_verts = VertexNumbers::Legacy { num_cells: self.kinds.len() as u32, vertices: self.cells };
        let points = single(self.points.as_flattened().iter().copied()).into();
        let data =
            DataSet::inline(UnstructuredGridPiece { points, cells: Cells { cell_verts, types: self.kinds }, data });
        let file = Vtk {
            version: Version::new_legacy(4, 2),
            // Slicer takes a file that does not say so as LPS.
            title: "glymph SPACE=RAS".into(),
            byte_order: ByteOrder::BigEndian,
            data,
            file_path: None,
        };
        let mut bytes = Vec::new();
        file.write_legacy(&mut bytes)
            .map_err(|error| Error::writing(path)(std::io::Error::other(error.to_string())))?;
        write_whole(path, bytes)
    }
}

fn single(values: impl Iterator<Item = f64>) -> Vec<f32> {
    values.map(|value| value as f32).collect()
}

fn scalars(name: &str, values: impl Iterator<Item = f64>) -> Attribute {
    Attribute::scalars(name, 1).with_data(single(values))
}

/// VTK's reader loads only the first scalars and the first vectors unless told otherwise, but all arrays of a field.
fn on_cells(arrays: Vec<Attribute>) -> Attributes {
    let mut cell = Vec::new();
    let mut widths = Vec::new();
    let mut others = Vec::new();
    for attribute in arrays {
        match attribute {
            Attribute::DataArray(array) if widths.contains(&array.num_comp()) => {
                others.push(FieldArray { elem: array.num_comp() as u32, name: array.name, data: array.data });
            }
            Attribute::DataArray(ref array) => {
                widths.push(array.num_comp());
                cell.push(attribute);
            }
            field => cell.push(field),
        }
    }
    cell.extend((!others.is_empty()).then(|| Attribute::field("others").with_field_data(others)));
    Attributes { point: Vec::new(), cell }
}

/// One of the six faces of a voxel.
#[derive(Clone, Copy)]
struct Face {
    voxel: [usize; 3],
    /// The axis across it.
    axis: usize,
    is_upper: bool,
}

/// How a mask's voxels lie in the world.
struct VoxelGrid<'a> {
    mask: &'a Mask,
    /// From a voxel to the next, along each axis.
    steps: [Point; 3],
    is_mirrored: bool,
}

impl<'a> VoxelGrid<'a> {
    fn new(mask: &'a Mask) -> Self {
        let grid = mask.grid();
        let steps = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(|step| sub(grid.world(step), grid.world([0; 3])));
        Self { mask, steps, is_mirrored: grid.is_mirrored() }
    }

    /// Anticlockwise as seen from the upper end of the face's axis, or from its lower.
    fn corners(&self, face: Face, from_above: bool) -> [[usize; 3]; 4] {
        SQUARE.map(|[a, b]| {
            let [a, b] = if from_above != self.is_mirrored { [a, b] } else { [b, a] };
            let mut corner = face.voxel;
            for (turn, step) in [usize::from(face.is_upper), a, b].into_iter().enumerate() {
                corner[(face.axis + turn) % 3] += step;
            }
            corner
        })
    }

    fn volume(&self) -> Mesh {
        let hexahedron = |voxel: [usize; 3]| -> [[usize; 3]; 8] {
            from_fn(|n| self.corners(Face { voxel, axis: 2, is_upper: n >= 4 }, true)[n % 4])
        };
        Mesh::of_voxels(self.mask, CellType::Hexahedron, self.mask.voxels().map(hexahedron))
    }

    /// The faces with no voxel of the mask beyond them, and the place of each one's voxel in a list of values.
    fn surface(&self) -> (Mesh, Vec<usize>) {
        let mut quads = Vec::new();
        let mut places = Vec::new();
        for (place, voxel) in self.mask.voxels().enumerate() {
            let centre = self.mask.grid().world(voxel);
            for face in (0..6).map(|side| Face { voxel, axis: side / 2, is_upper: side % 2 == 1 }) {
                let step = self.steps[face.axis];
                let beyond = from_fn(|a| centre[a] + if face.is_upper { step[a] } else { -step[a] });
                if !self.mask.contains(beyond) {
                    quads.push(self.corners(face, face.is_upper));
                    places.push(place);
                }
            }
        }
        (Mesh::of_voxels(self.mask, CellType::Quad, quads.into_iter()), places)
    }
}

/// Writes `volume.vtk`, `surface.vtk`, `pathlines.vtk` and the series `tracer.vtk.series`.
pub(super) fn write(folder: &Path, outcome: &Outcome, paths: &[Pathline]) -> Result<()> {
    let voxels = VoxelGrid::new(outcome.mask());
    let volume = voxels.volume();
    write_series(folder, &volume, outcome)?;
    write_maps(folder, volume, outcome)?;
    write_surface(folder, &voxels, outcome)?;
    write_pathlines(folder, paths)
}

fn write_series(folder: &Path, volume: &Mesh, outcome: &Outcome) -> Result<()> {
    let frames = &outcome.summary.frames;
    let every = frames.len().div_ceil((MAX_VOXELS / outcome.mask().count()).clamp(2, MAX_FRAMES));
    let mut files = Vec::new();
    for (n, frame) in frames.iter().enumerate().step_by(every) {
        let name = format!("tracer_{:04}.vtk", frame.frame);
        let lists = [("predicted", outcome.predicted.get(n)), ("measured", outcome.measured.frames().get(n))];
        let data = lists.into_iter().filter_map(|(name, list)| Some(scalars(name, list?.iter().copied())));
        volume.clone().write(&folder.join(&name), on_cells(data.collect()))?;
        files.push(serde_json::json!({ "name": name, "time": frame.time }));
    }
    let series = serde_json::json!({ "file-series-version": "1.0", "files": files });
    write_whole(&folder.join("tracer.vtk.series"), series.to_string())
}

fn write_maps(folder: &Path, volume: Mesh, outcome: &Outcome) -> Result<()> {
    let arrays = layers(outcome).into_iter().map(|layer| match &layer.lists[..] {
        [x, y, z] => Attribute::vectors(layer.name).with_data(single((0..x.len()).flat_map(|n| [x[n], y[n], z[n]]))),
        lists => scalars(&layer.name, lists[0].iter().copied()),
    });
    volume.write(&folder.join("volume.vtk"), on_cells(arrays.collect()))
}

fn write_surface(folder: &Path, voxels: &VoxelGrid, outcome: &Outcome) -> Result<()> {
    let (surface, places) = voxels.surface();
    let mut arrays = Vec::new();
    for &field in outcome.summary.fields.iter().filter(|field| field.is_on_surface()) {
        let values = outcome.maps.of(field);
        arrays.push(scalars(field.key(), places.iter().map(|&place| values[place])));
    }
    let mean_tracer =
        |place: usize| outcome.predicted.iter().map(|frame| frame[place]).sum::<f64>() / outcome.predicted.len() as f64;
    // Where the flow leaves an open surface, it carries tracer out too.
    let outward_rate = |place: usize| outcome.maps.clearance[place] + outcome.maps.through_flow[place].max(0.0);
    arrays.push(scalars("efflux", places.iter().map(|&place| outward_rate(place) * mean_tracer(place))));
    surface.write(&folder.join("surface.vtk"), on_cells(arrays))
}

/// Writes nothing if there is no path.
fn write_pathlines(folder: &Path, paths: &[Pathline]) -> Result<()> {
    let mut cells = Vec::new();
    let mut first = 0;
    for path in paths {
        let end = first + path.len() as u32;
        cells.extend((first + 1..end).flat_map(|point| [2, point - 1, point]));
        first = end;
    }
    if cells.is_empty() {
        return Ok(());
    }
    let (points, speeds): (Vec<Point>, Vec<f64>) = paths.iter().flatten().copied().unzip();
    let lines = Mesh { points, kinds: vec![CellType::Line; cells.len() / 3], cells };
    let data = Attributes { point: vec![scalars("speed", speeds.into_iter())], cell: Vec::new() };
    lines.write(&folder.join("pathlines.vtk"), data)
}
