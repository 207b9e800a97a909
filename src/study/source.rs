//! Where each field comes from: a number, an image, a rule or an earlier result.

use std::path::{Path, PathBuf};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};
use toml::Value;

use super::differences::velocity_by_differences;
use super::{Brain, Checksum, Model, StoredFields};
use crate::error::{input_error, require, require_positive};
use crate::image::{Image, Mask, Scan};
use crate::inverse::Field;
use crate::math::{Point, all_finite, components, dot, finite_mean, quantile, try_map, vectors};
use crate::text::named_enum::named_enum;
use crate::text::number;
use crate::transport::Fields;
use crate::{Error, Result};

/// Of the order reported for contrast agents in brain tissue: D in mm²/min, and γ in mm/min.
const DEFAULT_GUESS: f64 = 0.005;

/// Water in living brain tissue lies well within this range, in mm²/s.
const PLAUSIBLE_ADC: std::ops::Range<f64> = 1e-4..5e-3;

/// The origin of one field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
#[non_exhaustive]
pub enum Source {
    /// `"none"`: the term is left out of the equation.
    Absent,
    /// A number: the same value everywhere.
    Uniform(f64),
    /// Three numbers: the same velocity everywhere, along the world's axes.
    Vector(Point),
    /// A path: an image in the units of the results, on any grid.
    Image(PathBuf),
    /// `"finite-differences"`: a velocity from the frames themselves.
    FiniteDifferences,
}

named_enum! {
    /// The unit of a map of the apparent diffusion coefficient.
    pub enum AdcUnit {
        /// mm²/s: brain tissue is about 0.0007.
        #[default]
        SquareMillimetresPerSecond = "mm2/s",
        /// µm²/ms, or 10⁻³ mm²/s: about 0.7.
        SquareMicronsPerMillisecond = "um2/ms",
        /// µm²/s, or 10⁻⁶ mm²/s: about 700.
        SquareMicronsPerSecond = "um2/s",
        /// m²/s: about 7·10⁻¹⁰.
        SquareMetresPerSecond = "m2/s",
    }
}

named_enum! {
    /// A half of the brain: what lies beyond its centroid along one of the world's axes.
    pub enum Side {
        /// Towards +z, which NIfTI calls superior.
        #[default]
        Dorsal = "dorsal",
        /// Towards −z.
        Ventral = "ventral",
        /// Towards +y.
        Anterior = "anterior",
        /// Towards −y.
        Posterior = "posterior",
        /// Towards +x.
        Right = "right",
        /// Towards −x.
        Left = "left",
    }
}

impl Source {
    pub(super) fn from_text(text: &str) -> Self {
        match text.to_lowercase().replace('_', "-").as_str() {
            "none" => Self::Absent,
            "finite-differences" => Self::FiniteDifferences,
            _ => Self::Image(text.into()),
        }
    }
}

impl TryFrom<Value> for Source {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self> {
        let source = match value {
            Value::String(text) => Ok(Self::from_text(&text)),
            Value::Array(_) => value.try_into().map(Self::Vector),
            _ => value.try_into().map(Self::Uniform),
        };
        source
            .map_err(|_| input_error!("a field is a number, a vector, an image's path, `none` or `finite-differences`"))
    }
}

impl From<Source> for Value {
    fn from(source: Source) -> Self {
        match source {
            Source::Absent => "none".into(),
            Source::Uniform(value) => value.into(),
            Source::Vector(vector) => vector.to_vec().into(),
            Source::Image(path) => path.display().to_string().into(),
            Source::FiniteDifferences => "finite-differences".into(),
        }
    }
}

/// A field once its file is read, before there is a mesh.
enum Loaded<T> {
    Absent,
    Uniform(T),
    Voxels(Vec<T>),
    Stored,
    Differences,
}

/// The fields of a model, read and checked before any long work.
pub(super) struct Sources {
    model: Model,
    stored: Option<StoredFields>,
    diffusivity: Loaded<f64>,
    velocity: Loaded<Point>,
    clearance: Loaded<f64>,
    pub files: Vec<Checksum>,
}

impl Sources {
    pub fn read(model: &Model, mask: &Mask) -> Result<Self> {
        [model.diffusivity_scale, model.velocity_scale, model.clearance_scale]
            .into_iter()
            .try_for_each(|scale| require_positive("the scale of a field", scale))?;
        let stored_path = model.fields.as_deref().map(StoredFields::file_in);
        let stored = stored_path.as_ref().map(StoredFields::read).transpose()?;
        stored.as_ref().map_or(Ok(()), |stored| stored.check_covers(mask))?;
        let mut files: Vec<Checksum> = stored_path.iter().map(|path| Checksum::of(path)).collect::<Result<_>>()?;
        let mut image = |path: &Path| {
            files.push(Checksum::of(path)?);
            Image::read(path)
        };

        let mut scalar = |field: Field, source: &Option<Source>| match source {
            None if stored.is_some() => Ok(Loaded::Stored),
            None => Ok(Loaded::Uniform(DEFAULT_GUESS)),
            Some(Source::Absent) => Ok(Loaded::Absent),
            Some(Source::Uniform(value)) if (0.0..f64::INFINITY).contains(value) => Ok(Loaded::Uniform(*value)),
            Some(Source::Image(path)) => {
                scalar_list(&image(path)?, field, mask).map(Loaded::Voxels).map_err(|error| error.about(path.display()))
            }
            Some(other) => {
                let found = Value::from(other.clone());
                Err(input_error!("the {field} is {found}, but must be a number of at least 0, an image or `none`"))
            }
        };
        let mut diffusivity = scalar(Field::Diffusivity, &model.diffusivity)?;
        let clearance = scalar(Field::Clearance, &model.clearance)?;
        require!(model.adc.is_some() || model.adc_unit.is_none(), "there is an ADC unit, but no map: give --adc");
        if let Some(path) = &model.adc {
            require!(model.diffusivity.is_none(), "both an ADC map and a diffusivity are given: choose one");
            diffusivity =
                Loaded::Voxels(from_adc(&image(path)?, model, mask).map_err(|error| error.about(path.display()))?);
        }
        let velocity = match &model.velocity {
            None if stored.is_some() => Loaded::Stored,
            None | Some(Source::Uniform(0.0)) => Loaded::Uniform([0.0; 3]),
            Some(Source::Absent) => Loaded::Absent,
            Some(Source::FiniteDifferences) => Loaded::Differences,
            Some(Source::Vector(vector)) if all_finite(vector) => Loaded::Uniform(mask.grid().to_model(*vector)),
            Some(Source::Image(path)) => {
                Loaded::Voxels(vector_list(&image(path)?, mask).map_err(|error| error.about(path.display()))?)
            }
            Some(_) => {
                return Err(input_error!("a uniform velocity needs three finite components, such as [0.01, 0, 0]"));
            }
        };
        Ok(Self { model: model.clone(), stored, diffusivity, velocity, clearance, files })
    }

    /// The mesh of the stored fields, if there are any.
    pub fn stored_mesh(&self) -> Option<crate::MeshSettings> {
        self.stored.as_ref().map(StoredFields::mesh)
    }

    pub fn stored_detail(&self) -> super::Detail {
        self.stored.as_ref().map(StoredFields::detail).unwrap_or_default()
    }

    /// The fields on a mesh. Finite differences read `scan`.
    pub fn fields(&self, brain: &Brain, scan: &Scan) -> Result<Fields> {
        let (ops, model) = (brain.ops(), &self.model);
        let stored = self.stored.as_ref().map_or(Ok(Fields::new()), |stored| stored.transfer(brain))?;
        let uniform = |value: f64| ops.tensor(vec![value; ops.space().size()]);
        let scalar = |loaded: &Loaded<f64>, stored: Option<Tensor<1>>, scale: f64| -> Result<_> {
            let field = match loaded {
                Loaded::Absent | Loaded::Differences => None,
                Loaded::Uniform(value) => Some(uniform(*value)),
                // Coefficients that are not negative keep the field so.
                Loaded::Voxels(list) => Some(brain.project(list)?.clamp_min(0.0)),
                Loaded::Stored => stored,
            };
            Ok(field.map(|field| field * scale))
        };
        let diffusivity = scalar(&self.diffusivity, stored.diffusivity, model.diffusivity_scale)?;
        let mut clearance = scalar(&self.clearance, stored.clearance, model.clearance_scale)?;
        if let Some(side) = model.sealed {
            clearance = clearance.map(|field| field * ops.tensor(side.open_functions(brain)));
        }

        let project = |list: &[Point]| try_map(components(list), |component| brain.project(&component)).map(Some);
        let velocity = match &self.velocity {
            Loaded::Absent => None,
            Loaded::Uniform(vector) => Some(vector.map(uniform)),
            Loaded::Voxels(list) => project(list)?,
            Loaded::Stored => stored.velocity,
            Loaded::Differences => {
                let diffusivity = brain.sample(&diffusivity.clone().unwrap_or_else(|| uniform(0.0)))?;
                project(&velocity_by_differences(scan, &diffusivity)?)?
            }
        };
        let velocity = velocity.map(|velocity| velocity.map(|component| component * model.velocity_scale));
        Ok(Fields { diffusivity, velocity, clearance })
    }
}

impl Side {
    /// 0 for each function on this side, and 1 for the others.
    fn open_functions(self, brain: &Brain) -> Vec<f64> {
        let direction = brain.mask().grid().to_model(match self {
            Self::Dorsal => [0.0, 0.0, 1.0],
            Self::Ventral => [0.0, 0.0, -1.0],
            Self::Anterior => [0.0, 1.0, 0.0],
            Self::Posterior => [0.0, -1.0, 0.0],
            Self::Right => [1.0, 0.0, 0.0],
            Self::Left => [-1.0, 0.0, 0.0],
        });
        let middle = finite_mean(brain.mask().centres().iter().map(|centre| dot(centre, &direction)));
        brain.ops().space().centres().iter().map(|centre| f64::from(dot(centre, &direction) <= middle)).collect()
    }
}

fn scalar_list(image: &Image, field: Field, mask: &Mask) -> Result<Vec<f64>> {
    require!(image.volumes() == 1, "an image of the {field} has one volume, but this has {}", image.volumes());
    let mut list = mask.resample(image)?.remove(0);
    require!(quantile(list.iter().copied(), 0.5) >= 0.0, "the {field} is negative in most of the mask");
    if field == Field::Clearance {
        list.iter_mut()
            .zip(mask.outermost())
            .filter(|(_, outermost)| !outermost)
            .for_each(|(value, _)| *value = f64::NAN);
    }
    Ok(list)
}

fn vector_list(image: &Image, mask: &Mask) -> Result<Vec<Point>> {
    let lists = mask.resample(image)?.try_into();
    let lists =
        lists.map_err(|_| input_error!("a velocity image has three volumes, but this has {}", image.volumes()))?;
    Ok(vectors(&lists).into_iter().map(mask.grid().turn_to_model()).collect())
}

fn from_adc(image: &Image, model: &Model, mask: &Mask) -> Result<Vec<f64>> {
    require_positive("the ADC factor", model.adc_factor)?;
    // Maps are zero where nothing was measured.
    let measured = Image::new(*image.grid(), image.values().mapv(|value| if value > 0.0 { value } else { f64::NAN }))?;
    let list = scalar_list(&measured, Field::Diffusivity, mask)?;
    let median = quantile(list.iter().copied(), 0.5);
    let is_plausible = |unit: &AdcUnit| PLAUSIBLE_ADC.contains(&(median * unit.in_square_millimetres_per_second()));
    let Some(unit) = model.adc_unit.filter(is_plausible) else {
        let fault = model
            .adc_unit
            .map_or("its unit is not stated".into(), |unit| format!("that is not brain tissue in {unit}"));
        let hint = AdcUnit::ALL.iter().find(|unit| is_plausible(unit));
        let hint = hint.map_or("is it an ADC map?".into(), |unit| format!("--adc-unit {unit} would fit"));
        return Err(input_error!("the map's median is {}, and {fault}: {hint}", number(median)));
    };
    Ok(crate::math::scaled(60.0 * model.adc_factor * unit.in_square_millimetres_per_second(), &list))
}

impl AdcUnit {
    fn in_square_millimetres_per_second(self) -> f64 {
        match self {
            Self::SquareMillimetresPerSecond => 1.0,
            Self::SquareMicronsPerMillisecond => 1e-3,
            Self::SquareMicronsPerSecond => 1e-6,
            Self::SquareMetresPerSecond => 1e6,
        }
    }
}
