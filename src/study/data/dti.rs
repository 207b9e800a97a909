//! Water's diffusion tensor, from the files of MRtrix, FSL, dipy and ANTs.

use ndarray::Axis;

use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Image, Mask, VectorAxes};
use crate::math::{Point, Symmetric, all_finite};
use crate::study::settings::TensorLayout;

/// An eigenvalue that is not positive is raised to this share of the tensor's mean.
const MENDED_EIGENVALUE: f64 = 0.05;

/// Noise leaves fewer than this share of a brain's tensors not positive, and a wrong order of components more.
const MOST_MENDED: f64 = 0.3;

pub(super) struct Tensors {
    /// In each voxel of a mask, along the model's axes. One that was not measured is missing.
    pub values: Vec<Symmetric>,
    /// How many were not positive definite.
    pub mended: usize,
}

impl Tensors {
    pub fn read(image: &Image, given: Option<TensorLayout>, mask: &Mask) -> Result<Self> {
        require!(image.volumes() == 6, "a diffusion tensor has six volumes, but this has {}", image.volumes());
        let layout = layout_of(image, given)?;
        // The file is zero where nothing was measured.
        let mut values = image.values().to_owned();
        for mut tensor in values.lanes_mut(Axis(3)) {
            if tensor.iter().all(|&entry| entry == 0.0) || tensor.iter().any(|entry| !entry.is_finite()) {
                tensor.fill(f64::NAN);
            }
        }
        let stored = Vec::from_iter(Symmetric::from_lists(&mask.resample(&Image::new(*image.grid(), values)?)?));
        let measured = stored.iter().filter(|tensor| all_finite(&tensor.0));
        let not_positive =
            |layout: TensorLayout| measured.clone().filter(|&&tensor| !in_order(tensor, layout).exceeds(0.0)).count();
        let is_plausible =
            |layout: TensorLayout| not_positive(layout) as f64 <= MOST_MENDED * measured.clone().count() as f64;
        if !is_plausible(layout) {
            let others =
                Vec::from_iter(TensorLayout::ALL.iter().filter(|&&other| is_plausible(other)).map(ToString::to_string));
            let hint = if others.is_empty() { "no layout".into() } else { others.join(" or ") };
            let fault = format!("in the layout {layout}, {} of its tensors are not positive", not_positive(layout));
            return Err(input_error!("{fault}: its order of components fits {hint}; check --dti-layout"));
        }

        let to_world: &dyn Fn(Point) -> Point = match layout {
            TensorLayout::Mrtrix => &image.grid().turn_from(VectorAxes::Ras),
            TensorLayout::Fsl => &image.grid().turn_from(VectorAxes::Fsl),
            TensorLayout::Dipy | TensorLayout::Ants => &image.grid().turn_from_own_axes(),
        };
        let to_model = mask.grid().turn_to_model();
        let read = |&tensor: &Symmetric| {
            let turned = in_order(tensor, layout).turned(|vector| to_model(to_world(vector)));
            if turned.exceeds(0.0) { turned } else { turned.raised(MENDED_EIGENVALUE) }
        };
        Ok(Self { values: stored.iter().map(read).collect(), mended: not_positive(layout) })
    }
}

fn layout_of(image: &Image, given: Option<TensorLayout>) -> Result<TensorLayout> {
    match (image.is_symmetric_matrix, given) {
        (true, None | Some(TensorLayout::Dipy | TensorLayout::Ants)) => Ok(TensorLayout::Ants),
        (true, Some(other)) => {
            Err(input_error!("its header states NIfTI's layout, which is not that of {other}: leave --dti-layout out"))
        }
        (false, Some(given)) => Ok(given),
        (false, None) => Err(input_error!(
            "it does not state the order and the axes of its components: give --dti-layout mrtrix, fsl, dipy or ants"
        )),
    }
}

/// From the entries in the order of the file's volumes.
fn in_order(Symmetric(volumes): Symmetric, layout: TensorLayout) -> Symmetric {
    let places = match layout {
        TensorLayout::Mrtrix => [0, 1, 2, 3, 4, 5],
        TensorLayout::Fsl | TensorLayout::Dipy => [0, 3, 5, 1, 2, 4],
        TensorLayout::Ants => [0, 2, 5, 1, 3, 4],
    };
    Symmetric(places.map(|volume| volumes[volume]))
}
