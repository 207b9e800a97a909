//! The voxels that the viewer shows: the tissue, and the fluid that was taken out of the mask.

use std::path::Path;

use crate::Result;
use crate::error::require;
use crate::image::{Image, Marks, Mask};
use crate::results::names::{FLUID, image_file};
use crate::study::Summary;

pub(super) struct Shown {
    /// Tissue and fluid together.
    pub mask: Mask,
    /// For each of its voxels: the place in a list of the tissue's values, unless it is fluid.
    in_tissue: Vec<Option<usize>>,
    /// For each voxel of the tissue.
    pub outermost: Vec<bool>,
}

impl Shown {
    pub fn read(folder: &Path, tissue: &Mask, summary: &Summary) -> Result<Self> {
        let name = image_file(FLUID);
        let path = folder.join(&name);
        let mask = if summary.settings.model.is_open() && path.exists() {
            with_fluid(tissue, &Image::read(path)?).map_err(|error| error.about(name))?
        } else {
            tissue.clone()
        };
        let in_tissue = mask.cells().iter().map(|&cell| tissue.place(cell)).collect();
        Ok(Self { mask, in_tissue, outermost: tissue.outermost() })
    }

    /// A list of the tissue's values as one of all shown voxels, in which the fluid's are missing.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        self.in_tissue.iter().map(|place| place.map_or(f64::NAN, |place| values[place])).collect()
    }

    /// The tissue's values in a list of all shown voxels.
    pub fn of_tissue(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        values.iter().zip(&self.in_tissue).filter_map(|(&value, place)| place.map(|_| value))
    }
}

fn with_fluid(tissue: &Mask, fluid: &Image) -> Result<Mask> {
    require!(fluid.grid().is_same_box(tissue.grid()), "it does not lie on the grid of the stored fields");
    let fluid = Marks::of(&Mask::from_image(fluid)?);
    Ok(Marks::of(tissue).or(&fluid).to_mask().expect("the tissue has a voxel"))
}
