//! Bilinear forms a(w, c), written as sums of terms ∫ f ∂w ∂c.

use std::ops::{Add, Mul, Neg, Sub};

use burn::tensor::Tensor;

/// The nodal values of a vector field, by component.
pub type NodalVector = [Tensor<2>; 3];

/// A partial derivative of a field, or its plain value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Derivative(pub(super) [usize; 3]);

impl Derivative {
    /// The value itself.
    pub const VALUE: Self = Self([0; 3]);
    /// ∂/∂x, ∂/∂y and ∂/∂z.
    pub const GRADIENT: [Self; 3] = [Self([1, 0, 0]), Self([0, 1, 0]), Self([0, 0, 1])];
    /// ∂²/∂x², ∂²/∂y² and ∂²/∂z², within each element.
    pub const SECOND: [Self; 3] = [Self([2, 0, 0]), Self([0, 2, 0]), Self([0, 0, 2])];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    Volume,
    Surface,
}

/// One coefficient, and the scaled products of a test and a trial derivative that it multiplies.
#[derive(Clone, Debug)]
struct Term {
    measure: Measure,
    coefficient: Tensor<2>,
    products: Vec<(f64, Derivative, Derivative)>,
}

/// A bilinear form in a test function w and a trial function c, with nodal values as coefficients.
///
/// Forms add, subtract and scale. A coefficient that is a spline field, or a derivative of one, is
/// integrated as it is; any other is replaced on each element by the polynomial through its nodes.
#[derive(Clone, Debug, Default)]
pub struct WeakForm(Vec<Term>);

impl WeakForm {
    /// ∫ f ∂w ∂c over Ω, with the given derivatives of w and of c.
    pub fn volume(f: Tensor<2>, test: Derivative, trial: Derivative) -> Self {
        Self::term(Measure::Volume, f, [(test, trial)])
    }

    /// ∫ f w c over Γ.
    pub fn boundary(f: Tensor<2>) -> Self {
        Self::term(Measure::Surface, f, [(Derivative::VALUE, Derivative::VALUE)])
    }

    /// ∫ f w c over Ω.
    pub fn mass(f: Tensor<2>) -> Self {
        Self::volume(f, Derivative::VALUE, Derivative::VALUE)
    }

    /// ∫ f ∇w·∇c.
    pub fn diffusion(f: Tensor<2>) -> Self {
        Self::term(Measure::Volume, f, Derivative::GRADIENT.map(|d| (d, d)))
    }

    /// The share of ∫ ∇w·F∇c that a symmetric F owes to its entry f for two axes.
    pub(crate) fn diffusion_between(f: Tensor<2>, axes: [usize; 2]) -> Self {
        let [a, b] = axes.map(|axis| Derivative::GRADIENT[axis]);
        if a == b { Self::volume(f, a, a) } else { Self::term(Measure::Volume, f, [(a, b), (b, a)]) }
    }

    /// ∫ w u·∇c.
    pub fn advection(u: NodalVector) -> Self {
        u.into_iter()
            .zip(Derivative::GRADIENT)
            .map(|(u, d)| Self::volume(u, Derivative::VALUE, d))
            .fold(Self::default(), Add::add)
    }

    /// ∫ w f Δc, element by element.
    pub fn laplacian(f: Tensor<2>) -> Self {
        Self::term(Measure::Volume, f, Derivative::SECOND.map(|d| (Derivative::VALUE, d)))
    }

    /// a(c, w): test and trial function exchanged.
    pub fn transposed(self) -> Self {
        self.map_products(|(scale, test, trial)| [(scale, trial, test)])
    }

    /// ½ a(w, c) − ½ a(c, w).
    pub fn skew_part(self) -> Self {
        self.map_products(|(scale, test, trial)| [(0.5 * scale, test, trial), (-0.5 * scale, trial, test)])
    }

    /// a(v·∇w, c), for a form that takes no derivative of w: the step from a residual to SUPG.
    pub(crate) fn tested_along(self, v: &NodalVector) -> Self {
        let along = |(v, derivative): (&Tensor<2>, Derivative)| {
            let mut form = self.clone().map_products(|(scale, _, trial)| [(scale, derivative, trial)]);
            form.0.iter_mut().for_each(|term| term.coefficient = term.coefficient.clone() * v.clone());
            form
        };
        v.iter().zip(Derivative::GRADIENT).map(along).fold(Self::default(), Add::add)
    }

    /// The same form, with coefficients that `backward()` takes as constant.
    pub fn detach(mut self) -> Self {
        self.0.iter_mut().for_each(|term| term.coefficient = term.coefficient.clone().detach());
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn term<const N: usize>(measure: Measure, coefficient: Tensor<2>, products: [(Derivative, Derivative); N]) -> Self {
        let products = products.map(|(test, trial)| (1.0, test, trial)).to_vec();
        Self(vec![Term { measure, coefficient, products }])
    }

    fn map_products<const N: usize>(
        mut self,
        map: impl Fn((f64, Derivative, Derivative)) -> [(f64, Derivative, Derivative); N],
    ) -> Self {
        for term in &mut self.0 {
            term.products = term.products.iter().copied().flat_map(&map).collect();
        }
        self
    }

    pub(super) fn coefficients(&self) -> impl Iterator<Item = &Tensor<2>> {
        self.0.iter().map(|term| &term.coefficient)
    }

    /// The structure of the form, and its coefficients.
    pub(super) fn split(self) -> (Integrand, Vec<Tensor<2>>) {
        let mut pairs = Vec::new();
        for (coefficient, term) in self.0.iter().enumerate() {
            pairs.extend(term.products.iter().map(|&(scale, test, trial)| Pair {
                coefficient,
                scale,
                orders: std::array::from_fn(|axis| [test.0[axis], trial.0[axis]]),
            }));
        }
        pairs.sort_by_key(|pair| [pair.orders[2], pair.orders[1]]);
        let (measures, coefficients) = self.0.into_iter().map(|term| (term.measure, term.coefficient)).unzip();
        (Integrand { measures, pairs }, coefficients)
    }
}

impl Add for WeakForm {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.into_iter().chain(other.0).collect())
    }
}

impl Sub for WeakForm {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Neg for WeakForm {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Mul<f64> for WeakForm {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.map_products(|(scale, test, trial)| [(factor * scale, test, trial)])
    }
}

/// A form without the values of its coefficients, as the kernels take it.
#[derive(Clone, Debug)]
pub(super) struct Integrand {
    /// Where each coefficient is integrated.
    pub measures: Vec<Measure>,
    pub pairs: Vec<Pair>,
}

#[derive(Clone, Debug)]
pub(super) struct Pair {
    pub coefficient: usize,
    pub scale: f64,
    /// For each axis, the orders of the test and of the trial derivative.
    pub orders: [[usize; 2]; 3],
}

impl Integrand {
    /// The terms of these coefficients alone.
    pub fn of(&self, coefficients: &[usize]) -> Self {
        let renumbered = |pair: &Pair| {
            Some(Pair { coefficient: coefficients.iter().position(|&k| k == pair.coefficient)?, ..*pair })
        };
        Self {
            measures: coefficients.iter().map(|&k| self.measures[k]).collect(),
            pairs: self.pairs.iter().filter_map(renumbered).collect(),
        }
    }

    pub fn is_symmetric(&self) -> bool {
        self.pairs.iter().flat_map(|pair| pair.orders).all(|[test, trial]| test == trial)
    }
}
