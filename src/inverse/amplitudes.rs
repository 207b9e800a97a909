//! Unknowns under a prior, as the amplitudes of its modes: their scaling, and their transfer.

use std::collections::HashMap;

use super::component::Component;
use super::{Basis, Mode, Unknowns};
use crate::field::AnyField;

/// The power of the curvature that rescaling divides out. It is not 1, because the prior still rules
/// where there is little tracer, and its own metric is the right one there.
const BALANCE: f64 = 0.75;

/// Fields by component and mode, in a form that is the same for every prior and mesh of a region.
pub(crate) struct Amplitudes(HashMap<Name, f64>);

/// The field, its axis unless the unknowns are a user's own, and the mode.
pub(super) type Name = (AnyField, Option<usize>, [usize; 3]);

impl Amplitudes {
    /// The guess, with a constant added to each component of one field.
    pub fn of_constants(field: AnyField, constants: &[f64]) -> Self {
        let named = |(axis, &constant): (usize, &f64)| ((field.clone(), Some(axis), [0; 3]), constant);
        Self(constants.iter().enumerate().map(named).collect())
    }
}

impl Unknowns {
    /// Rescales the unknowns, given an estimate of the diagonal of the misfit's Hessian.
    ///
    /// Each estimate is noisy, so it is averaged over a band of wavenumbers.
    pub(super) fn balance(&mut self, curvatures: &[f64]) {
        let groups = self.of_each_mode(|component, mode| (component.field.clone(), mode.band));
        if groups.is_empty() {
            return;
        }
        let mut sums: HashMap<&(AnyField, usize), [f64; 2]> = HashMap::new();
        for (unknown, (curvature, scale)) in curvatures.iter().zip(&self.scales).enumerate() {
            let sum = sums.entry(&groups[unknown]).or_default();
            *sum = [sum[0] + curvature, sum[1] + scale * scale];
        }

        for (unknown, (scale, precision)) in self.scales.iter_mut().zip(&mut self.precisions).enumerate() {
            let [curvature, squares] = sums[&groups[unknown]];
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
    pub(crate) fn variance(&self, field: &AnyField) -> f64 {
        let modes = self.components_of(field).flat_map(Component::modes);
        let of_mode = |(k, mode): (usize, Mode)| mode.share * self.scales[k].powi(2) / self.precisions[k];
        self.range_of(field).zip(modes).map(of_mode).sum::<f64>() / field.width() as f64
    }

    /// The prior's deviation of a positive field's parameter at one place. That of a mean is no greater.
    pub(crate) fn deviation_at_point(&self, field: &AnyField) -> f64 {
        match self.components_of(field).next().map(Component::basis) {
            Some(Basis::Own) | None => f64::INFINITY,
            _ => self.variance(field).sqrt(),
        }
    }

    /// For a scalar field whose unknowns are by region: the gradient by x of its parameter in each region, which is linear in
    /// x. Nothing for any other.
    pub(crate) fn regional_gradients(&self, field: &AnyField) -> Vec<Vec<f64>> {
        let own = self.range_of(field);
        let scales = &self.scales;
        let gradient = |region: usize| {
            let mut gradient = vec![0.0; scales.len()];
            [own.start, region].into_iter().for_each(|unknown| gradient[unknown] = scales[unknown]);
            gradient
        };
        let is_by_region = self.components_of(field).all(|component| component.basis() == Basis::Regions);
        own.clone().skip(1).filter(|_| is_by_region).map(gradient).collect()
    }

    /// The unknowns that set the level of a positive field, if they leave it room to vary around that.
    pub(crate) fn levels(&self) -> impl Iterator<Item = usize> {
        let has_level = |component: &&Component| {
            component.field.is_positive() && matches!(component.basis(), Basis::Cosines | Basis::Regions)
        };
        self.components.iter().filter(has_level).map(|component| component.unknowns.start)
    }

    /// Something for each unknown, if they have a prior.
    pub(super) fn of_each_mode<T>(&self, function: impl Fn(&Component, Mode) -> T) -> Vec<T> {
        let function = &function;
        let with_prior = self.components.iter().filter(|component| self.precisions[component.unknowns.start] > 0.0);
        with_prior
            .flat_map(|component| component.modes().into_iter().map(move |mode| function(component, mode)))
            .collect()
    }

    pub(super) fn names(&self) -> Vec<Name> {
        self.of_each_mode(|component, mode| {
            (component.field.clone(), component.linear().map(|linear| linear.axis), mode.name)
        })
    }
}
