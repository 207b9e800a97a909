//! Values for the cells that have none, from their neighbours.

use super::CutCells;
use crate::math::finite_mean;

impl CutCells {
    /// Gives each cell whose value is not finite the mean of its neighbours', layer by layer from those that have one.
    /// A piece that has none takes the mean of all.
    pub fn filled(&self, mut values: Vec<f64>) -> Vec<f64> {
        let overall = finite_mean(values.iter().copied());
        for layer in self.layers_around(values.iter().map(|value| value.is_finite()).collect()) {
            let means = Vec::from_iter(
                layer.iter().map(|&cell| finite_mean(self.all_neighbours(cell).map(|other| values[other]))),
            );
            layer.into_iter().zip(means).for_each(|(cell, mean)| values[cell] = mean);
        }
        values.into_iter().map(|value| if value.is_finite() { value } else { overall }).collect()
    }

    /// The transpose of that, for values that are known in these cells. Only their entries of the result count.
    pub fn unfilled(&self, is_known: &[bool], mut by_values: Vec<f64>) -> Vec<f64> {
        let layers = self.layers_around(is_known.to_vec());
        let mut is_filled = is_known.to_vec();
        layers.iter().flatten().for_each(|&cell| is_filled[cell] = true);
        let by_overall: f64 =
            by_values.iter().zip(&is_filled).filter(|(_, is_filled)| !**is_filled).map(|(by, _)| by).sum();
        for layer in layers.iter().rev() {
            layer.iter().for_each(|&cell| is_filled[cell] = false);
            for &cell in layer {
                let sources = Vec::from_iter(self.all_neighbours(cell).filter(|&other| is_filled[other]));
                sources.iter().for_each(|&source| by_values[source] += by_values[cell] / sources.len() as f64);
            }
        }
        let known = is_known.iter().filter(|&&is_known| is_known).count();
        by_values.into_iter().map(|by_value| by_value + by_overall / known as f64).collect()
    }

    /// The cells that can be reached from the known ones, by their distance from those.
    fn layers_around(&self, mut is_known: Vec<bool>) -> Vec<Vec<usize>> {
        let touches_known = |&cell: &usize| !is_known[cell] && self.all_neighbours(cell).any(|other| is_known[other]);
        let mut layer = Vec::from_iter((0..self.count()).filter(touches_known));
        let mut layers = Vec::new();
        while !layer.is_empty() {
            layer.iter().for_each(|&cell| is_known[cell] = true);
            let mut next = Vec::from_iter(
                layer.iter().flat_map(|&cell| self.all_neighbours(cell)).filter(|&other| !is_known[other]),
            );
            next.sort_unstable();
            next.dedup();
            layers.push(std::mem::replace(&mut layer, next));
        }
        layers
    }
}
