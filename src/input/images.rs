//! Reads the images of a study, each into its place beside the frames.

use std::ops::Range;
use std::path::Path;

use super::checksum::Checksum;
use super::labels::Labels;
use super::remarks::Remarks;
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Grid, Image, Marking, Marks, Mask, Placement, VectorAxes, Volumes, companions};
use crate::math::{connected_pieces, quantile};
use crate::settings::Input;
use crate::text::number;

/// A mask that is resampled to fewer voxels than this has a header of another scale.
const LEAST_RESAMPLED: f64 = 300.0;

/// A piece of a mask below this share of it is an island. Stray voxels never add up to that share.
const ISLAND: f64 = 0.1;

/// In any tissue or fluid, water's diffusivity and T1 lie within these multiples of their medians in a brain.
pub(super) const OF_WATER: Range<f64> = 0.03..12.0;
pub(crate) const OF_T1: Range<f64> = 0.12..8.0;

/// The values that a voxel may have, given those of a brain.
pub(super) fn plausible_around(sizes: &[f64], multiples: Range<f64>) -> Range<f64> {
    let median = quantile(sizes.iter().copied(), 0.5);
    multiples.start * median..multiples.end * median
}

/// It keeps account of the files that were read, and of what was doubtful in them.
pub(crate) struct Images<'a> {
    pub input: &'a Input,
    /// Set by the first image.
    pub placement: Option<Placement>,
    pub files: Vec<Checksum>,
    pub remarks: Remarks,
}

impl<'a> Images<'a> {
    pub fn new(input: &'a Input, placement: Option<Placement>) -> Self {
        Self { input, placement, files: Vec::new(), remarks: Remarks::default() }
    }

    pub fn note_file(&mut self, path: &Path) -> Result<()> {
        self.files.push(Checksum::of(path)?);
        Ok(())
    }

    pub fn warn(&mut self, path: &Path, warning: impl std::fmt::Display) {
        self.remarks.warn(format!("{}: {warning}", path.display()));
    }

    pub(super) fn open(&mut self, path: &Path, variable: Option<&str>) -> Result<Volumes> {
        let volumes = self.header(path, variable)?;
        self.remarks.warnings.extend(volumes.warnings());
        self.note_file(path)?;
        companions(path).iter().try_for_each(|other| self.note_file(other))?;
        Ok(volumes)
    }

    /// As [`open`](Self::open), without reading the whole file for its checksum.
    pub(super) fn header(&mut self, path: &Path, variable: Option<&str>) -> Result<Volumes> {
        let mut volumes = Volumes::open(path, variable)?;
        match &self.placement {
            Some(placement) => placement.place(&mut volumes)?,
            None => self.placement = Some(Placement::by_first(&mut volumes, self.input.voxel_size)?),
        }
        Ok(volumes)
    }

    /// The image that the setting `key` names.
    pub fn read(&mut self, path: &Path, key: &str) -> Result<Image> {
        self.open(path, self.input.variables.get(key).map(String::as_str))?.into_image()
    }

    /// As [`read`](Self::read), for an image that should reach over all of a mask.
    pub fn read_over(&mut self, mask: &Mask, path: &Path, key: &str) -> Result<Image> {
        let image = self.read(path, key)?;
        if let outside @ 1.. = mask.count_outside(image.grid()) {
            self.warn(
                path,
                format_args!("{outside} of the {} voxels that need its values lie outside it", mask.count()),
            );
        }
        Ok(image)
    }

    /// As [`read_over`](Self::read_over), for three components, which it turns to the world's axes.
    pub fn read_vectors(&mut self, mask: &Mask, path: &Path, key: &str) -> Result<Image> {
        let image = self.read_over(mask, path, key)?;
        require!(
            image.volumes() == 3,
            "{}: a {key} image has three volumes, but this has {}",
            path.display(),
            image.volumes()
        );
        if let Some(frame) = image.measurement_frame.filter(|frame| frame.is_turned || self.input.vector_axes.is_none())
        {
            if self.input.vector_axes.is_some() {
                self.warn(
                    path,
                    "its measurement frame states the axes of its components, so --vector-axes is not used",
                );
            }
            return Ok(image.map_vectors(|vector| frame.to_world(vector)));
        }
        let axes = self.input.vector_axes.or(image.vector_axes).unwrap_or_default();
        if self.input.vector_axes.is_none() && axes == VectorAxes::Lps {
            self.warn(path, "its components are taken as LPS, as ITK and ANTs write them: else give --vector-axes");
        }
        Ok(image.along_world_axes(axes))
    }

    /// A map of a positive quantity. Values outside these `multiples` of its median in a mask become missing.
    pub fn without_wild(&mut self, image: &Image, multiples: Range<f64>, mask: &Mask, path: &Path) -> Image {
        let plausible = plausible_around(&mask.interpolate(image).remove(0), multiples);
        if let wild @ 1.. = mask
            .voxels()
            .filter_map(|voxel| image.nearest(mask.grid().world(voxel)))
            .filter(|size| size.is_finite() && !plausible.contains(size))
            .count()
        {
            self.warn(
                path,
                format_args!("{wild} values in the mask are implausible for any tissue, and count as missing"),
            );
        }
        image.where_within(plausible)
    }

    /// The voxels of a grid that an image marks.
    pub fn read_marks(&mut self, grid: &Grid, path: &Path, key: &str) -> Result<Marks> {
        let image = self.read(path, key)?;
        let Some(own) = self.marks_of(path, &image)?.to_mask() else { return Ok(Marks::none(grid)) };
        if let outside @ 1.. = own.count_outside(grid) {
            self.warn(path, format_args!("{outside} of its {} marked voxels lie outside the frames", own.count()));
        }
        own.on_grid(grid).map(|marked| Marks::of(&marked)).map_err(|_| {
            input_error!("{}: none of the voxels that it marks lies in the frames: register it to them", path.display())
        })
    }

    fn marks_of(&mut self, path: &Path, image: &Image) -> Result<Marks> {
        let Marking { marks, note } = Marking::of(image).map_err(|error| error.about(path.display()))?;
        note.into_iter().for_each(|note| self.warn(path, note));
        Ok(marks)
    }

    /// The mask on the grid of the frames, or on its own if there are none. Without one, the atlas gives it.
    pub fn mask(&mut self) -> Result<Mask> {
        let (path, own) = match (&self.input.mask, &self.input.labels) {
            (Some(path), _) => {
                let image = self.open(path, self.input.mask_variable.as_deref())?.into_image()?;
                (path, self.marks_of(path, &image)?.require_mask())
            }
            (None, Some(path)) => (path, Labels::new(&self.read(path, "labels")?).and_then(|labels| labels.tissue())),
            (None, None) if let Some(placement) = self.placement.filter(|_| !self.input.specimen.is_brain()) => {
                return Mask::whole(&placement.grid);
            }
            (None, None) => return Err(input_error!("there is no mask: give --mask, or an atlas as --labels")),
        };
        let grid = self.placement.expect("an image was opened").grid;
        let mask = own.and_then(|own| self.moved(&own, &grid)).map_err(|error| error.about(path.display()))?;
        match mask.implausibility().filter(|_| self.input.specimen.is_brain()) {
            Some((doubt, true)) if self.input.voxel_size.is_none() => self.remarks.doubt(doubt),
            other => self.remarks.warnings.extend(other.map(|(warning, _)| warning)),
        }
        self.remarks.warnings.extend(scattering(&mask));
        Ok(mask)
    }

    fn moved(&mut self, own: &Mask, grid: &Grid) -> Result<Mask> {
        if grid.matches(own.grid()) {
            return own.with_grid(*grid);
        }
        let misfit = |fault: String| {
            input_error!(
                "the mask ({}) does not fit the frames ({grid}): {fault}. Check both headers, or register it",
                own.grid()
            )
        };
        if grid.is_rescaled(own.grid()) {
            let fault =
                "they have one shape but voxels of different sizes, so one header is wrong (--voxel-size sets both)";
            return Err(misfit(fault.into()));
        }
        let outside = own.count_outside(grid);
        let lost = outside as f64 / own.count() as f64;
        if lost > 0.5 {
            return Err(misfit(format!("{:.0}% of it lies outside them", 100.0 * lost)));
        }
        if outside > 0 {
            self.remarks.warn(format!(
                "{outside} of the mask's {} voxels ({}%) lie outside the frames, and are lost: is it registered to them?",
                own.count(),
                number(100.0 * lost)
            ));
        }
        let moved = own.on_grid(grid);
        if own.is_permutation_of(grid) {
            return moved;
        }
        let before = own.volume();
        let after = moved.as_ref().map_or(0.0, Mask::volume);
        if (after / ((1.0 - lost) * before) - 1.0).abs() > 0.2 || after < LEAST_RESAMPLED * grid.voxel_volume() {
            return Err(misfit(format!("its {} mm³ are too small for their voxels", number(before))));
        }
        let [before, after] = [before, after].map(number);
        self.remarks
            .warn(format!("the mask ({}, {before} mm³) was resampled to the frames ({grid}, {after} mm³)", own.grid()));
        moved
    }
}

/// A warning, if much of a mask lies in islands.
fn scattering(mask: &Mask) -> Option<String> {
    let pieces = connected_pieces(mask.count(), |voxel| mask.around(voxel).collect());
    let least = ISLAND * mask.count() as f64;
    let in_islands: usize = pieces.iter().map(Vec::len).filter(|&size| (size as f64) < least).sum();
    (in_islands as f64 > least).then(|| {
        format!(
            "the mask falls into {} separate pieces, between which no tracer moves: is it that of a whole brain? Each \
             piece needs splines of its own, which is slow, and --discretization voxels does not",
            pieces.len()
        )
    })
}
