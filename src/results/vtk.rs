//! VTK files for ParaView, in world coordinates.
//!
//! All are unstructured grids in the legacy binary format, which keeps an oblique or flipped
//! affine, and which every reader of VTK opens.

use std::collections::HashMap;
use std::path::Path;

use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, UnstructuredGridPiece, Version, VertexNumbers, Vtk,
};

use super::layers::layers;
use super::pathlines::Pathline;
use super::save::write_text;
use crate::image::Mask;
use crate::math::{Point, cross, dot, sub};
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
        let (mut mesh, mut places) =
            (Self { points: Vec::new(), cells: Vec::new(), kinds: Vec::new() }, HashMap::new());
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
            title: "glymph".into(),
            byte_order: ByteOrder::BigEndian,
            data,
            file_path: None,
        };
        let mut bytes = Vec::new();
        file.write_legacy(&mut bytes).map_err(|error| Error::at(path)(std::io::Error::other(error.to_string())))?;
        write_text(path, bytes)
    }
}

fn single(values: impl Iterator<Item = f64>) -> Vec<f32> {
    values.map(|value| value as f32).collect()
}

fn scalars(name: &str, values: impl Iterator<Item = f64>) -> Attribute {
    Attribute::scalars(name, 1).with_data(single(values))
}

fn on_cells(cell: Vec<Attribute>) -> Attributes {
    Attributes { point: Vec::new(), cell }
}

/// Writes `volume.vtk`, `surface.vtk`, `pathlines.vtk` and the series `tracer.vtk.series`.
pub(super) fn write(folder: &Path, outcome: &Outcome, paths: &[Pathline]) -> Result<()> {
    let (mask, grid) = (outcome.mask(), outcome.mask().grid());
    let [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(|step| sub(grid.world(step), grid.world([0; 3])));
    let is_mirrored = dot(&cross(x, y), &z) < 0.0;
    // The face of a voxel across an axis, anticlockwise as seen from its upper side or from its lower.
    let face = |voxel: [usize; 3], axis: usize, upper: bool, from_above: bool| {
        SQUARE.map(|[a, b]| {
            let (mut corner, [a, b]) = (voxel, if from_above != is_mirrored { [a, b] } else { [b, a] });
            for (turn, step) in [usize::from(upper), a, b].into_iter().enumerate() {
                corner[(axis + turn) % 3] += step;
            }
            corner
        })
    };
    let hexahedra = mask.voxels().map(|voxel| std::array::from_fn::<_, 8, _>(|n| face(voxel, 2, n >= 4, true)[n % 4]));
    let volume = Mesh::of_voxels(mask, CellType::Hexahedron, hexahedra);

    let frames = &outcome.summary.frames;
    let every = frames.len().div_ceil((MAX_VOXELS / mask.count()).clamp(2, MAX_FRAMES));
    let mut series = Vec::new();
    for (n, frame) in frames.iter().enumerate().step_by(every) {
        let name = format!("tracer_{:04}.vtk", frame.frame);
        let lists = [("predicted", outcome.predicted.get(n)), ("measured", outcome.measured.get(n))];
        let data = lists.into_iter().filter_map(|(name, list)| Some(scalars(name, list?.iter().copied())));
        volume.clone().write(&folder.join(&name), on_cells(data.collect()))?;
        series.push(serde_json::json!({ "name": name, "time": frame.time }));
    }
    write_text(
        &folder.join("tracer.vtk.series"),
        serde_json::json!({ "file-series-version": "1.0", "files": series }).to_string(),
    )?;

    let fields = layers(outcome).into_iter().map(|layer| match &layer.lists[..] {
        [x, y, z] => Attribute::vectors(layer.name).with_data(single((0..x.len()).flat_map(|n| [x[n], y[n], z[n]]))),
        lists => scalars(layer.name, lists[0].iter().copied()),
    });
    volume.write(&folder.join("volume.vtk"), on_cells(fields.collect()))?;

    let sides = |(place, voxel): (usize, [usize; 3])| (0..6).map(move |side| (place, voxel, side / 2, side % 2 == 1));
    let is_open = |&(_, voxel, axis, upper): &(usize, [usize; 3], usize, bool)| {
        let (centre, step) = (grid.world(voxel), [x, y, z][axis]);
        !mask.contains(std::array::from_fn(|a| centre[a] + if upper { step[a] } else { -step[a] }))
    };
    let open: Vec<_> = mask.voxels().enumerate().flat_map(sides).filter(is_open).collect();
    let surface = Mesh::of_voxels(
        mask,
        CellType::Quad,
        open.iter().map(|&(_, voxel, axis, upper)| face(voxel, axis, upper, upper)),
    );
    let clearance = open.iter().map(|&(place, ..)| outcome.maps.clearance[place]);
    let mean_tracer =
        |place: usize| outcome.predicted.iter().map(|frame| frame[place]).sum::<f64>() / outcome.predicted.len() as f64;
    let efflux = open.iter().map(|&(place, ..)| outcome.maps.clearance[place] * mean_tracer(place));
    surface.write(
        &folder.join("surface.vtk"),
        on_cells(vec![scalars("clearance", clearance), scalars("efflux", efflux)]),
    )?;

    let (points, speeds): (Vec<Point>, Vec<f64>) = paths.iter().flatten().copied().unzip();
    let firsts = paths.iter().scan(0, |first, path| Some(std::mem::replace(first, *first + path.len() as u32)..*first));
    let cells: Vec<u32> =
        firsts.flat_map(|points| (points.start + 1..points.end).flat_map(|point| [2, point - 1, point])).collect();
    if cells.is_empty() {
        return Ok(());
    }
    let lines = Mesh { points, kinds: vec![CellType::Line; cells.len() / 3], cells };
    lines.write(
        &folder.join("pathlines.vtk"),
        Attributes { point: vec![scalars("speed", speeds.into_iter())], cell: Vec::new() },
    )
}
