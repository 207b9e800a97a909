//! Which axes of a file are those of space, and where they lie.

use std::array::from_fn;

use super::header::Header;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::formats::contents::split_extents;
use crate::image::{Grid, MeasurementFrame, VectorAxes};
use crate::math::{Point, all_finite};

pub(super) struct Geometry {
    pub grid: Grid,
    pub has_voxel_size: bool,
    pub volumes: usize,
    /// The file's axis along which the volumes lie; 3 if there is none.
    pub volume_axis: usize,
    pub interval: Option<f64>,
    pub vector_axes: Option<VectorAxes>,
    pub measurement_frame: Option<MeasurementFrame>,
    pub warnings: Vec<String>,
}

impl Geometry {
    pub fn new(header: &Header, sizes: &[usize]) -> Result<Self> {
        require!((3..=4).contains(&sizes.len()), "it has the sizes {sizes:?}, but an image has three or four axes");
        let directions = header.vectors("space directions")?;
        require!(
            directions.is_empty() || directions.len() == sizes.len(),
            "its header has {} sizes, but {} space directions",
            sizes.len(),
            directions.len()
        );
        let is_listed = |kind: &&str| !["domain", "space", "???", "none"].contains(kind);
        let listed = directions.iter().position(Vec::is_empty).or(header.words("kinds").iter().position(is_listed));
        let volume_axis = listed.filter(|_| sizes.len() == 4).unwrap_or(3).min(3);
        let axes: [usize; 3] = from_fn(|n| n + usize::from(n >= volume_axis));
        let extents = [&axes.map(|axis| sizes[axis])[..], &[sizes.get(volume_axis).copied().unwrap_or(1)]].concat();
        let (shape, volumes) = split_extents(&extents)?;

        let spacings: Vec<f64> = header.numbers("spacings")?;
        let mut geometry = Self {
            grid: Grid::regular(shape, [1.0; 3])?.unplaced(),
            has_voxel_size: !directions.is_empty()
                || axes.iter().all(|&axis| spacings.get(axis).is_some_and(|size| size.is_normal())),
            volumes,
            volume_axis,
            interval: interval(header, volume_axis, &directions, &spacings),
            vector_axes: None,
            measurement_frame: None,
            warnings: Vec::new(),
        };
        if !directions.is_empty() {
            geometry.place(header, axes.map(|axis| &directions[axis][..]))?;
        } else if geometry.has_voxel_size {
            let unit = millimetres(header.words("units").get(axes[0]).copied())?;
            geometry.grid = Grid::regular(shape, axes.map(|axis| unit * spacings[axis].abs()))?.unplaced();
        }
        Ok(geometry)
    }

    fn place(&mut self, header: &Header, directions: [&[f64]; 3]) -> Result<()> {
        let space = header.field("space").unwrap_or_default().to_lowercase();
        let (signs, vector_axes): (Point, _) = match space.trim_end_matches("-time") {
            "right-anterior-superior" | "ras" | "rast" => ([1.0, 1.0, 1.0], Some(VectorAxes::Ras)),
            "left-anterior-superior" | "las" | "last" => ([-1.0, 1.0, 1.0], None),
            "left-posterior-superior" | "lps" | "lpst" => ([-1.0, -1.0, 1.0], Some(VectorAxes::Lps)),
            _ => {
                let warning = "it names no anatomical space, so left and right are taken as in ITK, which is LPS";
                self.warnings.push(warning.into());
                ([-1.0, -1.0, 1.0], Some(VectorAxes::Lps))
            }
        };
        let origin = header.vectors("space origin")?.pop().unwrap_or(vec![0.0; 3]);
        let columns = [directions[0], directions[1], directions[2], &origin];
        require!(columns.iter().all(|column| column.len() >= 3), "it does not have three axes in space");
        let unit = millimetres(header.words("space units").first().copied())?;
        self.grid = Grid::new(self.grid.shape(), from_fn(|row| columns.map(|column| signs[row] * unit * column[row])))?;

        let frame = header.vectors("measurement frame")?;
        let is_stated = frame.len() >= 3 && frame.iter().all(|vector| vector.len() >= 3 && all_finite(vector));
        let within_space = |n: usize, row: usize| if is_stated { frame[n][row] } else { f64::from(n == row) };
        self.vector_axes = vector_axes;
        // Without a frame, components lie along the axes of the space.
        self.measurement_frame =
            (is_stated || vector_axes.is_none() || tensor_volumes(header).is_some()).then(|| MeasurementFrame {
                directions: from_fn(|n| from_fn(|row| signs[row] * within_space(n, row))),
                is_turned: (0..3).any(|n| (within_space(n, n) - 1.0).abs() > 1e-6),
            });
        Ok(())
    }
}

/// Which volumes hold xx, yy, zz, xy, xz and yz. A masked matrix starts with its confidence.
pub(super) fn tensor_volumes(header: &Header) -> Option<[usize; 6]> {
    header.words("kinds").into_iter().find_map(|kind| match kind.to_lowercase().as_str() {
        "3d-symmetric-matrix" => Some([0, 3, 5, 1, 2, 4]),
        "3d-masked-symmetric-matrix" => Some([1, 4, 6, 2, 3, 5]),
        "3d-matrix" => Some([0, 4, 8, 1, 2, 5]),
        _ => None,
    })
}

fn millimetres(unit: Option<&str>) -> Result<f64> {
    match unit.unwrap_or_default().to_lowercase().as_str() {
        "" | "mm" | "millimeter" | "millimeters" | "millimetre" | "millimetres" => Ok(1.0),
        "um" | "µm" | "μm" | "micron" | "microns" | "micrometer" | "micrometers" => Ok(1e-3),
        "cm" => Ok(10.0),
        "m" => Ok(1e3),
        other => Err(input_error!("its unit of length, `{other}`, is unknown: save it in mm")),
    }
}

/// In minutes, if the header gives both a step along the volumes' axis and its unit.
fn interval(header: &Header, axis: usize, directions: &[Vec<f64>], spacings: &[f64]) -> Option<f64> {
    let (step, unit) = match directions.get(axis).and_then(|direction| direction.get(3)) {
        Some(step) => (step, header.quoted("space units", 3)?),
        None => (spacings.get(axis)?, header.quoted("units", axis)?),
    };
    let minutes = step * minutes_in(unit)?;
    Some(minutes).filter(|&minutes| minutes > 0.0 && minutes.is_finite())
}

/// The times with these words in their names are settings of a sequence.
const OF_SEQUENCES: [&str; 3] = ["Echo", "Repetition", "Inversion"];

/// The minute of each volume of Slicer's sequence, or of its older multi-volume, if they are indexed by time.
pub(super) fn listed_times(header: &Header, axis: usize) -> Option<Vec<f64>> {
    let (list, unit) = match header.pair(&format!("axis {axis} index values")) {
        Some(list) => (list, header.quoted("units", axis).or(header.pair(&format!("axis {axis} index units")))?),
        None => {
            header
                .pair("MultiVolume.FrameIdentifyingDICOMTagName")
                .filter(|name| name.contains("Time") && !OF_SEQUENCES.iter().any(|word| name.contains(word)))?;
            (header.pair("MultiVolume.FrameLabels")?, header.pair("MultiVolume.FrameIdentifyingDICOMTagUnits")?)
        }
    };
    let unit = minutes_in(unit)?;
    list.split([' ', ',']).filter(|word| !word.is_empty()).map(|word| Some(unit * word.parse::<f64>().ok()?)).collect()
}

fn minutes_in(unit: &str) -> Option<f64> {
    match unit {
        "ms" => Some(1.0 / 60_000.0),
        "s" | "sec" | "seconds" => Some(1.0 / 60.0),
        "min" | "minutes" => Some(1.0),
        "h" | "hours" => Some(60.0),
        _ => None,
    }
}
