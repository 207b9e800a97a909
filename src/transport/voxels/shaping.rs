//! What the shape A of a diffusion tensor does to the cells.

use std::sync::Arc;

use crate::geometry::cells::{CutCells, TensorLinks};
use crate::math::{Symmetric, dot};
use crate::ops::LinearMap;

/// From the six components of A in each cell, one component after another, to the conductance of each link; and after
/// those to nᵀA n at each patch.
pub(super) fn shaping(cells: &Arc<CutCells>, links: TensorLinks) -> LinearMap {
    let count = cells.count();
    let rows = links.links.len() + cells.patches.len();
    let terms = Arc::new(Terms { cells: cells.clone(), links });
    let transposed = terms.clone();
    LinearMap::new(
        [rows, 6 * count],
        move |shapes| {
            let mut products = vec![0.0; rows];
            terms.for_each(|row, cell, factors| {
                products[row] += (0..6).map(|entry| factors[entry] * shapes[entry * count + cell]).sum::<f64>();
            });
            Ok(products)
        },
        move |by_products| {
            let mut by_shapes = vec![0.0; 6 * count];
            transposed.for_each(|row, cell, factors| {
                (0..6).for_each(|entry| by_shapes[entry * count + cell] += factors[entry] * by_products[row]);
            });
            Ok(by_shapes)
        },
    )
}

struct Terms {
    cells: Arc<CutCells>,
    links: TensorLinks,
}

impl Terms {
    /// Hands over a row, a cell, and the factor of each component of that cell's shape.
    fn for_each(&self, mut visit: impl FnMut(usize, usize, [f64; 6])) {
        self.links.for_each_term(&mut visit);
        for (row, patch) in (self.links.links.len()..).zip(&self.cells.patches) {
            let square = dot(&patch.normal, &patch.normal);
            // A patch on opposite sides of its cell may have no mean normal, and then takes the mean over all directions.
            let factors = match square.is_normal() {
                true => Symmetric::factors_between(patch.normal, patch.normal).map(|factor| factor / square),
                false => Symmetric::IDENTITY.0.map(|entry| entry / 3.0),
            };
            visit(row, patch.cell, factors);
        }
    }
}
