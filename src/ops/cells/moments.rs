//! Reduces a cut element to its polynomial moments, once.
//!
//! Moments are taken against the powers tᵏ(1 − t)ⁿ⁻ᵏ, on the smallest box around the part of the
//! element in Ω. Multiplying two such powers only adds their indices. They are never negative, nor
//! are a B-spline's coefficients in them, so even a sliver's mass matrix suffers no cancellation.

use std::array::from_fn;

use crate::geometry::Pieces;
use crate::geometry::quadrature::{SimplexRule, gauss};
use crate::machine::simd::{Isa, vectorised};
use crate::math::{Point, add_scaled, norm};

/// Powers along one axis are padded to a multiple of the vector width.
const PADDED: usize = 12;

/// This many products are added together, so that the sums can stay in registers.
const MOST_WAITING: usize = 64;

pub(super) struct Moments {
    /// The box, as a range of the element's unit interval along each axis.
    pub extent: [[f64; 2]; 3],
    /// ∫ over the element's part of Ω, in mm³. The first axis runs fastest.
    pub volume: Vec<f64>,
    /// ∫ over its part of Γ, in mm², if it has one.
    pub surface: Option<Vec<f64>>,
}

/// Integrates `count` powers along each axis.
pub(super) struct Integrator {
    count: usize,
    line: Vec<(f64, f64)>,
    triangle: SimplexRule<3>,
    tetrahedron: SimplexRule<4>,
}

impl Integrator {
    pub fn new(count: usize, order: usize) -> Self {
        let line = gauss(count.div_ceil(2), 0);
        Self { count, line, triangle: SimplexRule::triangle(order), tetrahedron: SimplexRule::tetrahedron(order) }
    }

    /// The moments of pieces of an element that spans `span` in their coordinates and `edges` in mm.
    pub fn moments(&self, pieces: &Pieces, span: f64, edges: Point) -> Moments {
        vectorised!(|isa| match self.count {
            ..=8 => self.padded_moments::<8>(isa, pieces, span, edges),
            _ => self.padded_moments::<PADDED>(isa, pieces, span, edges),
        })
    }

    #[inline(always)]
    fn padded_moments<const N: usize>(&self, isa: impl Isa, pieces: &Pieces, span: f64, edges: Point) -> Moments {
        let extent = pieces.extent();
        let widths: Point = extent.map(|[low, high]| high - low);
        let in_box = |point: Point| -> Point { from_fn(|a| (point[a] - extent[a][0]) / widths[a]) };
        let lengths: Point = from_fn(|axis| widths[axis] / span * edges[axis]);
        let box_volume: f64 = lengths.iter().product();

        let mut volume = Sum::<N>::new(self.count);
        for &(corner, edge) in &pieces.cubes {
            let integrals = from_fn(|axis| {
                let start = in_box(corner)[axis];
                let length = edge / widths[axis];
                self.line.iter().fold([0.0; N], |sum, &(t, weight)| {
                    let powers = volume.powers(start + t * length);
                    from_fn(|k| sum[k] + weight * length * powers[k])
                })
            });
            volume.add_product(isa, box_volume, integrals);
        }
        for corners in &pieces.tetrahedra {
            let corners = corners.map(in_box);
            for (point, weight) in self.tetrahedron.on(corners, box_volume * Pieces::tetrahedron_volume(corners)) {
                volume.add_point(isa, weight, point);
            }
        }
        let mut surface = Sum::<N>::new(self.count);
        for corners in &pieces.facets {
            let corners = corners.map(in_box);
            let area = norm(&Pieces::area_vector(corners.map(|point| from_fn(|a| point[a] * lengths[a]))));
            for (point, weight) in self.triangle.on(corners, area) {
                surface.add_point(isa, weight, point);
            }
        }
        Moments {
            extent: extent.map(|ends| ends.map(|end| end / span)),
            volume: volume.finish(isa),
            surface: if pieces.facets.is_empty() { None } else { Some(surface.finish(isa)) },
        }
    }
}

struct Sum<const N: usize> {
    count: usize,
    lines: Vec<[f64; N]>,
    /// Products that are not yet in the lines, each with its weight in its last factor.
    waiting: Vec<[[f64; N]; 3]>,
}

impl<const N: usize> Sum<N> {
    fn new(count: usize) -> Self {
        Self { count, lines: vec![[0.0; N]; count * count], waiting: Vec::with_capacity(MOST_WAITING) }
    }

    #[inline(always)]
    fn powers(&self, t: f64) -> [f64; N] {
        let mut powers = [0.0; N];
        let mut rising = 1.0;
        let mut falling = 1.0;
        for power in &mut powers[..self.count] {
            *power = rising;
            rising *= t;
        }
        for power in powers[..self.count].iter_mut().rev() {
            *power *= falling;
            falling *= 1.0 - t;
        }
        powers
    }

    #[inline(always)]
    fn add_point(&mut self, isa: impl Isa, weight: f64, [x, y, z]: Point) {
        self.add_product(isa, weight, [self.powers(x), self.powers(y), self.powers(z)]);
    }

    #[inline(always)]
    fn add_product(&mut self, isa: impl Isa, weight: f64, [x, y, mut z]: [[f64; N]; 3]) {
        z.iter_mut().for_each(|power| *power *= weight);
        self.waiting.push([x, y, z]);
        if self.waiting.len() == MOST_WAITING {
            self.settle(isa);
        }
    }

    #[inline(always)]
    fn settle(&mut self, isa: impl Isa) {
        for (k, plane) in self.lines.chunks_exact_mut(self.count).enumerate() {
            for quarter in 0..N / 4 {
                let mut sums = [[0.0; 4]; N];
                for [x, y, z] in &self.waiting {
                    let xz = isa.mul_add_4(x.as_chunks().0[quarter], [z[k]; 4], [0.0; 4]);
                    for j in 0..N {
                        sums[j] = isa.mul_add_4(xz, [y[j]; 4], sums[j]);
                    }
                }
                for (line, sum) in plane.iter_mut().zip(sums) {
                    add_scaled(&mut line[4 * quarter..], 1.0, &sum);
                }
            }
        }
        self.waiting.clear();
    }

    #[inline(always)]
    fn finish(mut self, isa: impl Isa) -> Vec<f64> {
        self.settle(isa);
        self.lines.iter().flat_map(|line| &line[..self.count]).copied().collect()
    }
}
