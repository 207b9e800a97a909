//! The given fields: read and checked before any long work, and then put on a mesh.

use std::collections::HashMap;

use burn::tensor::Tensor;
use toml::Value;

use super::adc::{diffusivity_from_adc, diffusivity_from_water};
use super::differences::velocity_by_differences;
use super::dti::Tensors;
use super::images::Images;
use super::images::OF_WATER;
use crate::Result;
use crate::discretization::{DiscreteBrain, project_shapes};
use crate::error::{input_error, require, require_positive};
use crate::field::{Field, Kind};
use crate::image::{Image, Mask, Scan};
use crate::math::{Point, Symmetric, all_finite, components, dot, finite_mean, quantile, vectors};
use crate::settings::{Model, Side, Source, TensorLayout};
use crate::stored::StoredFields;
use crate::transport::Fields;

/// A field once its file is read, before there is a mesh. Vectors lie along the model's axes.
enum Loaded {
    Absent,
    /// A number for each component.
    Uniform(Vec<f64>),
    /// A list of values for each component.
    Voxels(Vec<Vec<f64>>),
    Stored,
    Differences,
}

/// The fields of a model, without a mesh.
pub(crate) struct Sources {
    model: Model,
    pub stored: Option<StoredFields>,
    loaded: HashMap<Field, Loaded>,
    /// Water's diffusion tensor in each voxel.
    tensors: Option<Vec<Symmetric>>,
}

impl Sources {
    /// The earlier results that a model names.
    pub fn read_stored(model: &Model) -> Result<Option<StoredFields>> {
        model.fields.as_ref().map(StoredFields::read).transpose()
    }

    /// `stored` is what [`read_stored`](Self::read_stored) gave.
    pub fn read(model: &Model, stored: Option<StoredFields>, mask: &Mask, images: &mut Images) -> Result<Self> {
        Field::all().try_for_each(|field| require_positive("the scale of a field", *model.scale(field)))?;
        let of_water = model.adc.iter().chain(&model.dti).count();
        require!(of_water > 0 || model.adc_unit.is_none(), "there is an ADC unit, but no map: give --adc or --dti");
        require!(model.dti.is_some() || model.dti_layout.is_none(), "there is a layout, but no tensor: give --dti");
        require!(
            of_water + usize::from(model.diffusivity.is_some()) <= 1,
            "more than one of an ADC map, a diffusion tensor and a diffusivity are given: choose one"
        );
        if let Some((stored, path)) = stored.as_ref().zip(model.fields.as_deref()) {
            stored.check_covers(mask)?;
            images.note_file(&StoredFields::file_in(path))?;
            if stored.mask().grid().is_placed() != mask.grid().is_placed() {
                images.warn(
                    path,
                    "these fields or the frames have no place in the world: check that left and right agree",
                );
            }
        }

        let mut loaded = HashMap::new();
        for field in Field::all() {
            let declaration = field.declaration();
            let source = match (model.source(field), &stored) {
                (Some(Source::Image(path)), _) => {
                    let read = if field.kind() == Kind::Vector { Images::read_vectors } else { Images::read_over };
                    let image = read(images, mask, path, field.key())?;
                    Loaded::Voxels(lists_of(&image, field, mask).map_err(|error| error.about(path.display()))?)
                }
                (Some(source), _) => without_file(source, field, mask)?,
                (None, Some(stored)) if stored.has(field) => Loaded::Stored,
                (None, None) if declaration.is_standard => Loaded::Uniform(vec![declaration.guess; field.width()]),
                (None, _) => Loaded::Absent,
            };
            loaded.insert(field, source);
        }
        if let Some(path) = &model.adc {
            let image = images.read_over(mask, path, "adc")?;
            let image = images.without_wild(&image.where_positive(), OF_WATER, mask, path);
            let diffusivity = diffusivity_from_adc(&image, model, mask).map_err(|error| error.about(path.display()))?;
            loaded.insert(Field::Diffusivity, Loaded::Voxels(vec![diffusivity]));
        }
        let mut tensors = None;
        if let Some(path) = &model.dti {
            let image = images.read_over(mask, path, "dti")?;
            let Tensors { values, mended, wild } =
                Tensors::read(&image, model.dti_layout, mask).map_err(|error| error.about(path.display()))?;
            let means = Vec::from_iter(values.iter().map(|tensor| tensor.mean()));
            let diffusivity = diffusivity_from_water(&means, model).map_err(|error| error.about(path.display()))?;
            if wild > 0 {
                images.warn(
                    path,
                    format_args!("{wild} tensors in the mask are implausible for any tissue, and count as missing"),
                );
            }
            if mended > 0 {
                images.warn(
                    path,
                    format_args!("{mended} tensors in the mask were not positive definite, and are mended"),
                );
            }
            loaded.insert(Field::Diffusivity, Loaded::Voxels(vec![diffusivity]));
            tensors = Some(values);
        }
        Ok(Self { model: model.clone(), stored, loaded, tensors })
    }

    /// The D in each voxel that an ADC map or a diffusion tensor gives the tracer.
    pub fn diffusivity_by_water(&self) -> Option<&[f64]> {
        match &self.loaded[&Field::Diffusivity] {
            Loaded::Voxels(lists) if self.model.adc.is_some() || self.model.dti.is_some() => Some(&lists[0]),
            _ => None,
        }
    }

    /// Gives D the shape of a phantom's tensor, unless it has another.
    pub fn shaped_by(mut self, tensor: Option<Image>, mask: &Mask) -> Result<Self> {
        if let Some(image) = tensor.filter(|_| self.tensors.is_none()) {
            self.tensors = Some(Tensors::read(&image, Some(TensorLayout::Mrtrix), mask)?.values);
        }
        Ok(self)
    }

    /// The fields on a mesh. Finite differences read `scan`.
    pub fn fields(&self, brain: &dyn DiscreteBrain, scan: &Scan) -> Result<Fields> {
        let space = brain.space();
        let stored = self.stored.as_ref().map_or(Ok(Fields::new()), |stored| stored.transfer_to(brain))?;
        let uniform = |value: f64| space.uniform(value);
        let mut fields = Fields::new();
        for field in Field::all() {
            let unscaled = match &self.loaded[&field] {
                Loaded::Absent => Vec::new(),
                Loaded::Uniform(values) => values.iter().copied().map(uniform).collect(),
                Loaded::Voxels(lists) => project(brain, field, lists)?,
                Loaded::Stored => stored.of(field).to_vec(),
                // D comes first in the list.
                Loaded::Differences => {
                    let diffusivity = brain.sample(&fields.diffusivity.clone().unwrap_or_else(|| uniform(0.0)))?;
                    project(brain, field, &components(&velocity_by_differences(scan, &diffusivity)?))?
                }
            };
            fields.set(field, unscaled.into_iter().map(|component| component * *self.model.scale(field)).collect());
        }
        fields.anisotropy = match (&self.tensors, &self.loaded[&Field::Diffusivity]) {
            (Some(tensors), _) => Some(project_shapes(&space, &|list| brain.coefficients(list), tensors)?),
            (None, Loaded::Stored) => stored.anisotropy,
            (None, _) => None,
        };
        fields.own = stored.own;
        if let Some(side) = self.model.sealed {
            fields.clearance = fields.clearance.map(|field| field * space.tensor(open_functions(side, brain)));
        }
        Ok(fields)
    }
}

fn without_file(source: &Source, field: Field, mask: &Mask) -> Result<Loaded> {
    let least = if field.is_positive() { 0.0 } else { f64::MIN };
    match (source, field.kind()) {
        (Source::Absent, _) => Ok(Loaded::Absent),
        (Source::Uniform(0.0), Kind::Vector) => Ok(Loaded::Uniform(vec![0.0; 3])),
        (Source::FiniteDifferences, Kind::Vector) => Ok(Loaded::Differences),
        (Source::Vector(vector), Kind::Vector) if all_finite(vector) => {
            Ok(Loaded::Uniform(mask.grid().to_model(*vector).into()))
        }
        (_, Kind::Vector) => Err(input_error!("a uniform {field} needs three finite components, such as [0.01, 0, 0]")),
        (Source::Uniform(value), _) if (least..f64::INFINITY).contains(value) => Ok(Loaded::Uniform(vec![*value])),
        _ => {
            let found = Value::from(source.clone());
            let number = if field.is_positive() { "a number of at least 0" } else { "a number" };
            Err(input_error!("the {field} is {found}, but must be {number}, an image or `none`"))
        }
    }
}

/// The list of values of each component. Where a field does not stand, they are missing.
fn lists_of(image: &Image, field: Field, mask: &Mask) -> Result<Vec<Vec<f64>>> {
    let volumes = image.volumes();
    if field.kind() == Kind::Vector {
        let lists = mask.resample(image)?.try_into().expect("a vector image has three volumes");
        let turned: Vec<Point> = vectors(&lists).into_iter().map(mask.grid().turn_to_model()).collect();
        return Ok(components(&turned).into());
    }
    require!(volumes == 1, "an image of the {field} has one volume, but this has {volumes}");
    let list = mask.resample(image)?.remove(0);
    let median = quantile(list.iter().copied(), 0.5);
    require!(!field.is_positive() || median >= 0.0, "the {field} is negative in most of the mask");
    let stands = mask.outermost().into_iter().map(|is_outermost| is_outermost || !field.is_on_surface());
    Ok(vec![list.into_iter().zip(stands).map(|(value, stands)| if stands { value } else { f64::NAN }).collect()])
}

fn project(brain: &dyn DiscreteBrain, field: Field, lists: &[Vec<f64>]) -> Result<Vec<Tensor<1>>> {
    // Coefficients that are not negative keep the field so.
    let bounded = |component: Tensor<1>| if field.is_positive() { component.clamp_min(0.0) } else { component };
    lists.iter().map(|list| brain.project(list).map(bounded)).collect()
}

/// 0 for each function on this side, and 1 for the others.
fn open_functions(side: Side, brain: &dyn DiscreteBrain) -> Vec<f64> {
    let direction = brain.mask().grid().to_model(side.direction());
    let middle = finite_mean(brain.mask().centres().iter().map(|centre| dot(centre, &direction)));
    brain.centres().iter().map(|centre| f64::from(dot(centre, &direction) <= middle)).collect()
}
