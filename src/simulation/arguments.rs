//! From inputs of any shape to the fields and the data of the model. All of it is on the tape.

use std::array::from_fn;
use std::ops::Add;

use burn::tensor::Tensor;

use super::{Geometry, Inputs, Value};
use crate::Result;
use crate::error::{input_error, require};
use crate::field::{AnyField, Field, Kind};
use crate::math::{Symmetric, all_finite, dot, extremes};
use crate::ops::FieldSpace;
use crate::ops::tape::{Numbers, split};
use crate::text::named_enum::unknown;
use crate::text::number;
use crate::transport::{Change, Fields, FiniteVolumes};

/// What inputs must fit.
pub(super) struct Sizes<'a> {
    pub space: FieldSpace,
    pub geometry: &'a Geometry,
    pub finite_volumes: Option<&'a FiniteVolumes>,
    /// Those of a study, which may include fields of added terms.
    pub defaults: &'a Fields,
    pub times: usize,
}

/// An input, with its entries in one tensor.
struct Flat<'a> {
    entries: Tensor<1>,
    shape: &'a [usize],
}

impl Sizes<'_> {
    /// A linear function of the inputs. A tensor D stands whole in place of its shape A, and D itself is then absent.
    pub fn arranged(&self, inputs: &Inputs) -> Result<Change> {
        let mut given = Change::default();
        for (name, value) in &inputs.0 {
            let field = self.field_named(name)?;
            self.arrange(name, field, value, &mut given).map_err(|error| error.about(format_args!("`{name}`")))?;
        }
        Ok(given)
    }

    /// Refuses values that no equation can have.
    pub fn check_values(&self, inputs: &Inputs) -> Result<()> {
        for (name, value) in &inputs.0 {
            let numbers = Numbers::of(value.flat(&self.space.engine)?);
            let numbers = numbers.as_slice();
            require!(all_finite(numbers), "`{name}` is not finite");
            // A tensor is checked when it is decomposed.
            if self.field_named(name)?.is_some_and(|field| field.is_positive()) && value.shape.len() < 2 {
                // A spline that barely reaches into the tissue may have any coefficient.
                let volumes = self.geometry.volumes.as_slice().expect("contiguous");
                let is_of_splines = self.finite_volumes.is_none() && numbers.len() == volumes.len();
                let least = match is_of_splines {
                    true => dot(numbers, volumes) / self.geometry.volumes.sum(),
                    false => extremes(numbers.iter().copied())[0],
                };
                require!(least >= 0.0, "`{name}` must not be negative, but is {}", number(least));
            }
        }
        Ok(())
    }

    /// Splits a whole tensor into D, the mean of its eigenvalues, and its shape A.
    pub fn split_tensor(&self, fields: &mut Fields) {
        if let Some(tensor) = fields.anisotropy.take() {
            let mean = self.mean_of(&tensor);
            let mut shape = tensor.map(|entry| entry / mean.clone().abs());
            if self.geometry.axes.dimensions == 2 {
                shape[2] = self.space.uniform(1.0);
            }
            fields.anisotropy = Some(shape);
            fields.diffusivity = Some(mean);
        }
    }

    /// The same for the change of a tensor, `at` fields that were split so.
    pub fn split_change_of_tensor(&self, change: &mut Fields, at: &Fields) {
        let known = at.diffusivity.as_ref().zip(at.anisotropy.as_ref());
        if let Some((tensor, (diffusivity, shape))) = change.anisotropy.take().zip(known) {
            let mean = self.mean_of(&tensor);
            let of_entry = |entry: usize| match entry == 2 && self.geometry.axes.dimensions == 2 {
                true => self.space.uniform(0.0),
                false => (tensor[entry].clone() - shape[entry].clone() * mean.clone()) / diffusivity.clone(),
            };
            change.anisotropy = Some(from_fn(of_entry));
            change.diffusivity = Some(mean);
        }
    }

    fn mean_of(&self, tensor: &[Tensor<1>; 6]) -> Tensor<1> {
        let dimensions = self.geometry.axes.dimensions;
        tensor[..dimensions].iter().cloned().reduce(Add::add).expect("an axis") / dimensions as f64
    }

    /// `None` for an input that is no field.
    fn field_named(&self, name: &str) -> Result<Option<AnyField>> {
        let own = Vec::from_iter(self.defaults.own.fields());
        let names = Vec::from_iter(Inputs::NAMES.iter().copied().chain(own.iter().map(AnyField::key)));
        match names.contains(&name) {
            true => Ok(Field::all().map(AnyField::from).chain(own.iter().cloned()).find(|field| field.key() == name)),
            false => Err(unknown("input", name, &names)),
        }
    }

    fn arrange(&self, name: &str, field: Option<AnyField>, value: &Value, given: &mut Change) -> Result<()> {
        let flat = Flat { entries: value.flat(&self.space.engine)?, shape: &value.shape };
        match field {
            Some(field) if field == Field::Diffusivity.into() && flat.shape.len() > 1 => {
                given.fields.anisotropy = Some(self.tensor(flat)?);
            }
            Some(field) => {
                let components = match field.kind() {
                    Kind::Vector => self.vector(flat)?,
                    Kind::Scalar => self.in_cells(flat, None)?,
                    Kind::Surface => self.on_surface(flat, None)?,
                };
                given.fields.set(field, components);
            }
            None if name == "initial" => given.initial = self.in_cells(flat, None)?.pop(),
            None if name == "surroundings" => given.surroundings = Some(self.on_surface(flat, Some(self.times))?),
            None => match self.in_cells(flat, Some(self.times))? {
                mut constant if constant.len() == 1 => given.fields.source = constant.pop(),
                rows => given.source = Some(rows),
            },
        }
        Ok(())
    }

    fn in_cells(&self, flat: Flat, times: Option<usize>) -> Result<Vec<Tensor<1>>> {
        let rows = flat.rows(times, &[self.space.size], "the points")?;
        Ok(rows.into_iter().map(|row| widened(&self.space, row, self.space.size)).collect())
    }

    /// With a value for each patch or for each cell, whichever the model takes.
    fn on_surface(&self, flat: Flat, times: Option<usize>) -> Result<Vec<Tensor<1>>> {
        let Some(model) = self.finite_volumes else { return self.in_cells(flat, times) };
        let [patches, cells] = [model.cells.patches.len(), self.space.size];
        let counts = || self.space.tensor(model.patches().summed(&vec![1.0; patches])).clamp_min(1.0);
        let converted = |row: Tensor<1>| match (row.dims()[0], model.rules.has_fields_on_patches) {
            (1, true) => widened(&self.space, row, patches),
            (count, true) if count != patches => model.patches().gather(row),
            (1, false) => widened(&self.space, row, cells),
            (count, false) if count != cells => model.patches().scatter(row) / counts(),
            _ => row,
        };
        let rows = flat.rows(times, &[patches, cells], "the surface's points, or of the cells")?;
        Ok(rows.into_iter().map(converted).collect())
    }

    /// Along the cells' axes. It may also come with a row for each axis.
    fn vector(&self, flat: Flat) -> Result<Vec<Tensor<1>>> {
        let cells = self.space.size;
        let axes = self.geometry.axes;
        let count = axes.dimensions;
        let components = match *flat.shape {
            [] | [1] => vec![flat.entries; count],
            [columns] | [1, columns] if columns == count => split(flat.entries, count),
            [rows, columns] if [rows, columns] == [count, cells] => split(flat.entries, count),
            [rows, columns] if [rows, columns] == [cells, count] => flat.columns(count),
            _ => return Err(flat.misfit(format!("({count},), ({cells}, {count}) or ({count}, {cells})"))),
        };
        Ok(axes.directions.iter().map(|direction| self.combination(&components, direction)).collect())
    }

    /// The symmetric part, along the cells' axes.
    fn tensor(&self, flat: Flat) -> Result<[Tensor<1>; 6]> {
        let cells = self.space.size;
        let axes = self.geometry.axes;
        let count = axes.dimensions;
        let entries = match flat.shape.strip_suffix(&[count, count]) {
            Some([] | [1]) => split(flat.entries, count * count),
            Some(&[rows]) if rows == cells => flat.columns(count * count),
            _ => return Err(flat.misfit(format!("({cells},), ({count}, {count}) or ({cells}, {count}, {count})"))),
        };
        Ok(Symmetric::AXES.map(|pair| {
            let [a, b] = pair.map(|axis| axes.directions[axis]);
            let factor =
                |entry: usize| 0.5 * (a[entry / count] * b[entry % count] + a[entry % count] * b[entry / count]);
            self.combination(&entries, &Vec::from_iter((0..count * count).map(factor)))
        }))
    }

    /// A field, from terms with a value for each cell or one for all.
    fn combination(&self, terms: &[Tensor<1>], factors: &[f64]) -> Tensor<1> {
        let used = terms.iter().zip(factors).filter(|(_, factor)| **factor != 0.0);
        let sum = used.map(|(term, &factor)| term.clone() * factor).reduce(Add::add);
        sum.map_or_else(|| self.space.uniform(0.0), |sum| widened(&self.space, sum, self.space.size))
    }
}

impl Flat<'_> {
    /// One row, or one for each of some `times`. A row has one entry, or as many as `what` has by one of these `counts`.
    fn rows(self, times: Option<usize>, counts: &[usize], what: &str) -> Result<Vec<Tensor<1>>> {
        let fits = |columns: usize| columns == 1 || counts.contains(&columns);
        match (self.shape, times) {
            ([], _) => Ok(vec![self.entries]),
            (&[columns], _) if fits(columns) => Ok(vec![self.entries]),
            (&[rows, columns], Some(times)) if fits(columns) && [1, times].contains(&rows) => {
                Ok(split(self.entries, rows))
            }
            (_, None) => Err(self.misfit(format!("({},), with a value for each of {what}", counts[0]))),
            (_, Some(times)) => Err(self.misfit(format!(
                "({times}, {}) or ({times}, 1), with a row for each time and a column for each of {what}",
                counts[0]
            ))),
        }
    }

    fn columns(self, count: usize) -> Vec<Tensor<1>> {
        split(self.entries.reshape([self.shape[0], count]).transpose().flatten(0, 1), count)
    }

    fn misfit(&self, expected: String) -> crate::Error {
        let found = Vec::from_iter(self.shape.iter().map(usize::to_string)).join(", ");
        let comma = if self.shape.len() == 1 { "," } else { "" };
        input_error!("it must be one number or have the shape {expected}, but has ({found}{comma})")
    }
}

/// One number so many times; or as many as they are.
fn widened(space: &FieldSpace, values: Tensor<1>, count: usize) -> Tensor<1> {
    if values.dims()[0] == count { values } else { space.tensor(vec![0.0; count]) + values }
}
