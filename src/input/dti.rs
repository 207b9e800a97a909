//! Water's diffusion tensor, from the files of MRtrix, FSL, dipy and ANTs.

use ndarray::{ArrayView1, Axis};

use super::images::{OF_WATER, plausible_around};
use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Image, Mask, VectorAxes};
use crate::math::{Point, Symmetric, all_finite};
use crate::settings::TensorLayout;

/// An eigenvalue that is not positive is raised to this share of the tensor's mean.
const MENDED_EIGENVALUE: f64 = 0.05;

/// Noise leaves fewer than this share of a brain's tensors not positive, and a wrong order of components more.
const MOST_MENDED: f64 = 0.3;

pub(super) struct Tensors {
    /// In each voxel of a mask, along the model's axes. One that was not measured is missing.
    pub values: Vec<Symmetric>,
    /// How many were not positive definite.
    pub mended: usize,
    /// How many could be no measurements, and are missing.
    pub wild: usize,
}

impl Tensors {
    /// The layout that is `given` chooses only what the file does not state.
    pub fn read(image: &Image, given: Option<TensorLayout>, mask: &Mask) -> Result<Self> {
        let volumes = image.tensor_volumes.or(given.map(volumes_in)).ok_or_else(|| {
            input_error!(
                "it does not state the order and the axes of its components: give --dti-layout mrtrix, fsl, dipy or \
                 ants"
            )
        });
        let count = image.tensor_volumes.map_or(6, |volumes| volumes[2] + 1);
        require!(image.volumes() == count, "a diffusion tensor has six volumes, but this has {}", image.volumes());
        let volumes = volumes?;
        let (image_of_six, wild) = measured_entries(image, volumes, mask)?;
        let stored = Vec::from_iter(Symmetric::from_lists(&mask.resample(&image_of_six)?));
        let measured = stored.iter().filter(|tensor| all_finite(&tensor.0));
        // As if the file had another order.
        let reordered = |Symmetric(entries): Symmetric, order: [usize; 6]| {
            Symmetric(
                order.map(|volume| volumes.iter().position(|&own| own == volume).map_or(f64::NAN, |n| entries[n])),
            )
        };
        let not_positive =
            |order: [usize; 6]| measured.clone().filter(|&&tensor| !reordered(tensor, order).exceeds(0.0)).count();
        let is_plausible =
            |order: [usize; 6]| not_positive(order) as f64 <= MOST_MENDED * measured.clone().count() as f64;
        if !is_plausible(volumes) {
            let others = Vec::from_iter(
                TensorLayout::ALL.iter().filter(|&&other| is_plausible(volumes_in(other))).map(ToString::to_string),
            );
            let hint = if others.is_empty() { "no layout".into() } else { others.join(" or ") };
            let layout = given
                .filter(|_| image.tensor_volumes.is_none())
                .map_or("that it states".into(), |layout| layout.to_string());
            let fault = format!("in the layout {layout}, {} of its tensors are not positive", not_positive(volumes));
            return Err(input_error!("{fault}: its order of components fits {hint}; check --dti-layout"));
        }
        let frame = image
            .measurement_frame
            .filter(|frame| frame.is_turned || given.is_none() || image.tensor_volumes.is_some());
        let to_world: &dyn Fn(Point) -> Point = match (frame, given) {
            (Some(frame), _) => &move |vector| frame.to_world(vector),
            (_, Some(TensorLayout::Mrtrix)) => &image.grid().turn_from(VectorAxes::Ras),
            (_, Some(TensorLayout::Fsl)) => &image.grid().turn_from(VectorAxes::Fsl),
            (_, Some(TensorLayout::Dipy | TensorLayout::Ants) | None) => &image.grid().turn_from_own_axes(),
        };
        let to_model = mask.grid().turn_to_model();
        let read = |&tensor: &Symmetric| {
            let turned = tensor.turned(|vector| to_model(to_world(vector)));
            if turned.exceeds(0.0) { turned } else { turned.raised(MENDED_EIGENVALUE) }
        };
        Ok(Self { values: stored.iter().map(read).collect(), mended: not_positive(volumes), wild })
    }
}

/// An image of these `volumes`, in which a tensor is missing if it is zero, as where nothing was measured, or far larger
/// than water allows. The number of the latter in the mask comes with it.
fn measured_entries(image: &Image, volumes: [usize; 6], mask: &Mask) -> Result<(Image, usize)> {
    let mut values = image.values().select(Axis(3), &volumes);
    // Only NRRD's masked matrix has a volume before these: the confidence, which is 0 or 1.
    if !volumes.contains(&0) {
        let confidences = image.values().index_axis(Axis(3), 0).to_owned();
        for (mut tensor, confidence) in values.lanes_mut(Axis(3)).into_iter().zip(&confidences) {
            if *confidence < 0.5 {
                tensor.fill(f64::NAN);
            }
        }
    }
    let size = |tensor: ArrayView1<f64>| {
        if tensor.iter().all(|entry| entry.is_finite()) {
            tensor.fold(0.0, |most: f64, entry| most.max(entry.abs()))
        } else {
            0.0
        }
    };
    let sizes = Image::new(*image.grid(), values.map_axis(Axis(3), size).insert_axis(Axis(3)))?.where_positive();
    let in_mask = Vec::from_iter(
        mask.voxels().filter_map(|voxel| sizes.nearest(mask.grid().world(voxel))).filter(|size| size.is_finite()),
    );
    let plausible = plausible_around(&in_mask, OF_WATER);
    for mut tensor in values.lanes_mut(Axis(3)) {
        if !plausible.contains(&size(tensor.view())) {
            tensor.fill(f64::NAN);
        }
    }
    Ok((Image::new(*image.grid(), values)?, in_mask.iter().filter(|size| !plausible.contains(size)).count()))
}

/// Those of xx, yy, zz, xy, xz and yz.
fn volumes_in(layout: TensorLayout) -> [usize; 6] {
    match layout {
        TensorLayout::Mrtrix => [0, 1, 2, 3, 4, 5],
        TensorLayout::Fsl | TensorLayout::Dipy => [0, 3, 5, 1, 2, 4],
        TensorLayout::Ants => [0, 2, 5, 1, 3, 4],
    }
}
