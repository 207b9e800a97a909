//! Unknowns under a prior, as the amplitudes of its modes: their scaling, and their transfer.

use std::collections::HashMap;

use super::Unknowns;
use crate::field::Field;

/// The power of the curvature that rescaling divides out. It is not 1, because the prior still rules
/// where there is little tracer, and its own metric is the right one there.
const BALANCE: f64 = 0.75;

/// Fields by component and mode, in a form that is the same for every prior and mesh of a region.
pub(crate) struct Amplitudes(HashMap<(usize, [usize; 3]), f64>);

impl Unknowns {
    /// Rescales the unknowns, given an estimate of the diagonal of the misfit's Hessian.
    ///
    /// Each estimate is noisy, so it is averaged over a band of wavenumbers.
    pub(super) fn balance(&mut self, curvatures: &[f64]) {
        let bands = Vec::from_iter(self.expansion.modes().iter().map(|mode| mode.band));
        if bands.is_empty() {
            return;
        }
        let group = |unknown: usize| (self.components[unknown / bands.len()].field, bands[unknown % bands.len()]);
        let mut sums: HashMap<(Field, usize), [f64; 2]> = HashMap::new();
        for (unknown, (curvature, scale)) in curvatures.iter().zip(&self.scales).enumerate() {
            let sum = sums.entry(group(unknown)).or_default();
            *sum = [sum[0] + curvature, sum[1] + scale * scale];
        }

        for (unknown, (scale, precision)) in self.scales.iter_mut().zip(&mut self.precisions).enumerate() {
            let [curvature, squares] = sums[&group(unknown)];
            let factor = (*precision + curvature * *scale * *scale / squares).powf(-0.5 * BALANCE);
            *scale *= factor;
            *precision = *precision * factor * factor;
        }
    }

    pub(crate) fn amplitudes(&self, x: &[f64]) -> Amplitudes {
        Amplitudes(self.names().into_iter().zip(x.iter().zip(&self.scales).map(|(x, scale)| x * scale)).collect())
    }

    /// The x that is nearest to these amplitudes; without any, the starting guess.
    pub(crate) fn position(&self, amplitudes: Option<&Amplitudes>) -> Vec<f64> {
        let mut x = vec![0.0; self.dimension()];
        for ((x, name), scale) in x.iter_mut().zip(self.names()).zip(&self.scales) {
            *x = amplitudes.and_then(|amplitudes| amplitudes.0.get(&name)).map_or(0.0, |amplitude| amplitude / scale);
        }
        x
    }

    /// The prior's variance of one component of a field, on average over the box.
    pub(crate) fn variance(&self, field: Field) -> f64 {
        let scales = &self.scales;
        self.range(field).map(|k| scales[k] * scales[k] / self.precisions()[k]).sum::<f64>() / field.width() as f64
    }

    /// For unknowns [by region](Self::by_region): the gradient by x of a scalar field's parameter in each region, which
    /// is linear in x. Nothing for any others.
    pub(crate) fn regional_gradients(&self, field: Field) -> Vec<Vec<f64>> {
        let own = self.range(field);
        let scales = &self.scales;
        let gradient = |region: usize| {
            let mut gradient = vec![0.0; scales.len()];
            [own.start, region].into_iter().for_each(|unknown| gradient[unknown] = scales[unknown]);
            gradient
        };
        own.clone().skip(1).filter(|_| self.expansion.is_by_region()).map(gradient).collect()
    }

    /// Of the modes of one component. Only the constant has zero.
    pub(super) fn wavenumbers_squared(&self) -> Vec<f64> {
        self.expansion.modes().iter().map(|mode| mode.wavenumber_squared).collect()
    }

    fn names(&self) -> Vec<(usize, [usize; 3])> {
        let modes = self.expansion.modes();
        let places = self.free().into_iter().flat_map(Field::places);
        places.flat_map(|place| modes.iter().map(move |mode| (place, mode.name))).collect()
    }
}
