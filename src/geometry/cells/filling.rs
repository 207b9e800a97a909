//! Values for the cells that have none, from their neighbours.

use super::CutCells;
use crate::math::finite_mean;

/// Gives each cell without a value the mean of its neighbours', layer by layer from those that have one. A piece that has none
/// takes the mean of all. It is linear, and one plan serves all lists that lack the same cells.
pub(crate) struct Filling {
    is_known: Vec<bool>,
    /// Each cell that is reached, in their order, with the end of its neighbours among the `sources`.
    steps: Vec<(u32, u32)>,
    sources: Vec<u32>,
    unreached: Vec<usize>,
}

impl CutCells {
    /// With each value that is not finite [filled](Filling).
    pub fn filled(&self, values: Vec<f64>) -> Vec<f64> {
        Filling::like(self, &values).applied(values)
    }
}

impl Filling {
    pub fn new(cells: &CutCells, is_known: Vec<bool>) -> Self {
        let mut is_filled = is_known.clone();
        let mut is_found = is_known.clone();
        let touches_known = |&cell: &usize| !is_known[cell] && cells.all_neighbours(cell).any(|other| is_known[other]);
        let mut layer = Vec::from_iter((0..cells.count()).filter(touches_known));
        layer.iter().for_each(|&cell| is_found[cell] = true);
        let mut steps = Vec::new();
        let mut sources = Vec::new();
        while !layer.is_empty() {
            let mut next = Vec::new();
            for &cell in &layer {
                for other in cells.all_neighbours(cell) {
                    sources.extend(is_filled[other].then_some(other as u32));
                    next.extend((!std::mem::replace(&mut is_found[other], true)).then_some(other));
                }
                steps.push((cell as u32, sources.len() as u32));
            }
            next.sort_unstable();
            std::mem::replace(&mut layer, next).into_iter().for_each(|cell| is_filled[cell] = true);
        }
        Self { is_known, steps, sources, unreached: (0..cells.count()).filter(|&cell| !is_filled[cell]).collect() }
    }

    /// For the values that are not finite.
    pub fn like(cells: &CutCells, values: &[f64]) -> Self {
        Self::new(cells, values.iter().map(|value| value.is_finite()).collect())
    }

    pub fn suits(&self, values: &[f64]) -> bool {
        values.iter().zip(&self.is_known).all(|(value, &is_known)| value.is_finite() == is_known)
    }

    pub fn applied(&self, mut values: Vec<f64>) -> Vec<f64> {
        if !self.unreached.is_empty() {
            let overall = finite_mean(values.iter().copied());
            self.unreached.iter().for_each(|&cell| values[cell] = overall);
        }
        for (cell, sources) in self.each_step() {
            values[cell] = sources.iter().map(|&source| values[source as usize]).sum::<f64>() / sources.len() as f64;
        }
        values
    }

    /// The transpose. Only the known cells' entries of the result count.
    pub fn transposed(&self, mut by_values: Vec<f64>) -> Vec<f64> {
        let by_overall: f64 = self.unreached.iter().map(|&cell| by_values[cell]).sum();
        for (cell, sources) in self.each_step().rev() {
            let share = by_values[cell] / sources.len() as f64;
            sources.iter().for_each(|&source| by_values[source as usize] += share);
        }
        let known = self.is_known.iter().filter(|&&is_known| is_known).count();
        by_values.into_iter().map(|by_value| by_value + by_overall / known as f64).collect()
    }

    fn each_step(&self) -> impl DoubleEndedIterator<Item = (usize, &[u32])> {
        self.steps.iter().enumerate().map(|(step, &(cell, end))| {
            let start = step.checked_sub(1).map_or(0, |before| self.steps[before].1);
            (cell as usize, &self.sources[start as usize..end as usize])
        })
    }
}
