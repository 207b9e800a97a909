//! What the entries of x mean.

use std::ops::Range;

use serde::Serialize;

use super::component::Component;
use super::{Basis, Unknowns};
use crate::math::finite;

/// The entries of x that move one field, or one component of a vector.
///
/// Entry k, times its scale, is the amplitude of function k of the basis. Their sum is added to the starting guess, or to
/// its logarithm.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Block {
    /// The field's key.
    pub field: String,
    /// For a component of a vector: which of the [model's axes](crate::image::Grid::to_model) it lies along.
    pub axis: Option<usize>,
    /// Its entries of x.
    pub entries: Range<usize>,
    /// What they multiply.
    pub basis: Basis,
    /// Whether they change the field's logarithm, and not the field.
    pub is_logarithmic: bool,
    /// What the field stays below, if anything. They then change ln(f / (1 − f / ceiling)).
    pub ceiling: Option<f64>,
    /// The amplitude that a unit of each entry stands for.
    pub scales: Vec<f64>,
    /// For cosines: the half waves of each across the box, along the model's axes. Any further entries are the steps of regions.
    pub half_waves: Vec<[usize; 3]>,
}

impl Unknowns {
    /// The blocks of x, in their order.
    pub fn layout(&self) -> Vec<Block> {
        let block = |component: &Component| {
            let basis = component.basis();
            let cosines = component.modes().into_iter().filter(|mode| basis == Basis::Cosines && mode.share == 1.0);
            Block {
                field: component.field.key().into(),
                axis: component.linear().filter(|_| component.field.width() > 1).map(|linear| linear.axis),
                entries: component.unknowns.clone(),
                basis,
                is_logarithmic: basis != Basis::Own && self.is_logarithmic(&component.field),
                ceiling: finite(self.ceiling(&component.field)),
                scales: self.scales[component.unknowns.clone()].to_vec(),
                half_waves: cosines.map(|mode| mode.name).collect(),
            }
        };
        self.components.iter().map(block).collect()
    }
}
