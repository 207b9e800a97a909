//! The elements in batches, with all that is needed to integrate over them.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::lanes::{LANES, Lanes, Table};
use super::moments::{Integrator, Moments};
use crate::geometry::quadrature::gauss;
use crate::machine::simd::Isa;
use crate::math::{Point, extremes, indices, linear_index};
use crate::ops::form::Measure;
use crate::spline::{Element, Space, local_splines};

/// The place of a test and a trial spline in an element matrix, as sum factorisation leaves it. Along each axis,
/// the first fastest, the index is 3 × test + trial.
#[inline(always)]
pub(in crate::ops) fn entry(test: [usize; 3], trial: [usize; 3]) -> usize {
    (3 * test[0] + trial[0]) + 9 * (3 * test[1] + trial[1]) + 81 * (3 * test[2] + trial[2])
}

/// Up to [`LANES`] elements of one level.
pub(in crate::ops) struct Batch {
    /// The elements, which take consecutive rows of a nodal tensor from `first_row` on.
    pub elements: Vec<usize>,
    pub first_row: usize,
    pub shape: Arc<Shape>,
}

/// The geometry of a batch. All uncut batches of a slab share one.
pub(in crate::ops) struct Shape {
    extents: [[[f64; 2]; 3]; LANES],
    /// By axis and order of derivative: the three local splines, in powers of degree two.
    splines: [[Table<3, 3>; 3]; 3],
    volume: Vec<Lanes>,
    surface: Option<Vec<Lanes>>,
    /// For whole elements, by axis and orders of derivative: the integrals of [`products`](Self::products)
    /// times the Lagrange polynomial of each node. Empty for cut ones.
    integrals: Vec<Vec<Lanes>>,
}

impl Shape {
    /// Lanes beyond the given elements repeat the last.
    fn new(moments: &[Moments], edges: Point) -> Self {
        let lane = |lane: usize| &moments[lane.min(moments.len() - 1)];
        let spline = |l: usize, axis: usize, order: usize, i: usize| {
            // The outer coefficients are the end values, and the middle one twice the blossom.
            let [low, high] = lane(l).extent[axis];
            let [start, end] = [low, high].map(|t| local_splines(t, order)[i]);
            let middle = match order {
                0 => [(1.0 - low) * (1.0 - high), 1.0 + low * (1.0 - high) + high * (1.0 - low), low * high][i],
                _ => start + end,
            };
            [start, middle, end].map(|coefficient| coefficient / edges[axis].powi(order as i32))
        };
        let count = moments[0].volume.len();
        let surface_moment = |k: usize| Lanes::from_fn(|l| lane(l).surface.as_ref().map_or(0.0, |surface| surface[k]));
        Self {
            extents: from_fn(|l| lane(l).extent),
            splines: from_fn(|axis| {
                from_fn(|order| from_fn(|i| from_fn(|k| Lanes::from_fn(|l| spline(l, axis, order, i)[k]))))
            }),
            volume: (0..count).map(|k| Lanes::from_fn(|l| lane(l).volume[k])).collect(),
            surface: moments.iter().any(|m| m.surface.is_some()).then(|| (0..count).map(surface_moment).collect()),
            integrals: Vec::new(),
        }
    }

    /// Declares the elements whole, so that their integrals are products of one along each axis.
    fn into_whole(mut self, edges: Point, nodes: &[f64]) -> Self {
        // Exact for two quadratics and the polynomial through five nodes.
        let rule = gauss(5, 0);
        let integrals = indices([3; 3]).map(|[trial, test, axis]| {
            let integral = |pair: usize, node: usize| {
                let term = |&(t, weight): &(f64, f64)| {
                    let others = nodes.iter().filter(|&&root| root != nodes[node]);
                    let lagrange: f64 = others.map(|root| (t - root) / (nodes[node] - root)).product();
                    weight * lagrange * local_splines(t, test)[pair / 3] * local_splines(t, trial)[pair % 3]
                };
                rule.iter().map(term).sum::<f64>() * edges[axis].powi(1 - (test + trial) as i32)
            };
            indices([nodes.len(), 9, 1]).map(|[node, pair, _]| Lanes::splat(integral(pair, node))).collect()
        });
        self.integrals = integrals.collect();
        self
    }

    #[inline(always)]
    pub fn is_whole(&self) -> bool {
        !self.integrals.is_empty()
    }

    /// Takes a coefficient's `K` weights along one axis to the nine pairs of a test and a trial spline.
    #[inline(always)]
    pub fn table<const K: usize>(&self, isa: impl Isa, axis: usize, [test, trial]: [usize; 2]) -> Table<K, 9> {
        let mut table = [[Lanes::ZERO; K]; 9];
        match self.integrals.get(linear_index([3; 3], [trial, test, axis])) {
            Some(integrals) => table.as_flattened_mut().copy_from_slice(integrals),
            None => table.as_flattened_mut().copy_from_slice(self.products(isa, axis, [test, trial]).as_flattened()),
        }
        table
    }

    #[inline(always)]
    pub fn moments(&self, measure: Measure) -> Option<&[Lanes]> {
        match measure {
            Measure::Volume => Some(&self.volume),
            Measure::Surface => self.surface.as_deref(),
        }
    }

    /// The derivatives of the local splines at the nodes along one axis.
    #[inline(always)]
    pub fn at_nodes<const P: usize>(&self, isa: impl Isa, axis: usize, order: usize, nodes: &[f64]) -> Table<3, P> {
        let mut table = [[Lanes::ZERO; 3]; P];
        for (row, &t) in table.iter_mut().zip(nodes) {
            let powers = [(1.0 - t) * (1.0 - t), t * (1.0 - t), t * t];
            for (value, spline) in row.iter_mut().zip(&self.splines[axis][order]) {
                for k in 0..3 {
                    value.add_product(isa, spline[k], Lanes::splat(powers[k]));
                }
            }
        }
        table
    }

    /// The nine products of a test and a trial spline along one axis, in powers of degree four.
    #[inline(always)]
    pub fn products(&self, isa: impl Isa, axis: usize, [test, trial]: [usize; 2]) -> Table<5, 9> {
        let mut table = [[Lanes::ZERO; 5]; 9];
        for (pair, product) in table.iter_mut().enumerate() {
            let test_spline = &self.splines[axis][test][pair / 3];
            let trial_spline = &self.splines[axis][trial][pair % 3];
            for p in 0..3 {
                for q in 0..3 {
                    product[p + q].add_product(isa, test_spline[p], trial_spline[q]);
                }
            }
        }
        table
    }
}

/// Two layers of the elements of one level. It shares plain splines only with the slabs next to it.
pub(in crate::ops) struct Slab {
    pub batches: Range<usize>,
    pub plain: Range<usize>,
}

pub(in crate::ops) struct Cells {
    pub space: Space,
    /// The Gauss points along each axis of an element's box, where nodal values live.
    pub nodes: Vec<f64>,
    pub batches: Vec<Batch>,
    pub slabs: Vec<Slab>,
}

impl Cells {
    pub fn new(space: &Space, nodes: usize) -> Self {
        let basis = space.basis();
        let mesh = &basis.mesh;
        // A coefficient times two quadratics has degree `nodes + 3`.
        let integrator = Integrator::new(nodes + 4, space.settings().quadrature_order.into());
        let shape_of = |elements: &[usize]| {
            let edges = mesh.edges_at(mesh.elements[elements[0]].level);
            let moments = elements.iter().map(|&place| {
                let (pieces, span) = space.pieces(place);
                integrator.moments(&pieces, span, edges)
            });
            Shape::new(&moments.collect::<Vec<_>>(), edges)
        };
        let is_whole = |place: usize| {
            let (pieces, span) = space.pieces(place);
            pieces.facets.is_empty() && pieces.cubes.first().is_some_and(|cube| cube.1 == span)
        };
        let kind = |place: usize| {
            let Element { level, index } = mesh.elements[place];
            ((level, index[2] / 2), is_whole(place))
        };
        let kinds: Vec<((u8, u32), bool)> = (0..mesh.elements.len()).into_par_iter().map(kind).collect();
        let mut order: Vec<usize> = (0..mesh.elements.len()).collect();
        order.sort_by_key(|&place| kinds[place]);

        let nodes: Vec<f64> = gauss(nodes, 0).into_iter().map(|(node, _)| node).collect();
        let mut batches = Vec::new();
        let mut slabs = Vec::new();
        let mut first_row = 0;
        for slab in order.chunk_by(|&a, &b| kinds[a].0 == kinds[b].0) {
            let first_batch = batches.len();
            let edges = mesh.edges_at(mesh.elements[slab[0]].level);
            for group in slab.chunk_by(|&a, &b| kinds[a] == kinds[b]) {
                let shared = kinds[group[0]].1.then(|| Arc::new(shape_of(&group[..1]).into_whole(edges, &nodes)));
                batches.par_extend(group.par_chunks(LANES).enumerate().map(|(k, elements)| Batch {
                    elements: elements.to_vec(),
                    first_row: first_row + k * LANES,
                    shape: shared.clone().unwrap_or_else(|| Arc::new(shape_of(elements))),
                }));
                first_row += group.len();
            }
            let [low, high] = extremes(slab.iter().flat_map(|&place| basis.plain_of[place]).map(f64::from));
            slabs.push(Slab { batches: first_batch..batches.len(), plain: low as usize..high as usize + 1 });
        }
        Self { space: space.clone(), nodes, batches, slabs }
    }

    /// Elements, and nodes in each.
    pub fn nodal_shape(&self) -> [usize; 2] {
        [self.space.elements(), self.nodes.len().pow(3)]
    }

    /// A nodal tensor's values, from the position of each node, the edges of its element, and those of the
    /// box around the element's part of Ω.
    pub fn tabulate(&self, value: impl Fn(Point, Point, Point) -> f64) -> Vec<f64> {
        let mesh = &self.space.basis().mesh;
        let mut values = Vec::new();
        for batch in &self.batches {
            for (&place, extent) in batch.elements.iter().zip(&batch.shape.extents) {
                let element = mesh.elements[place];
                values.extend(indices([self.nodes.len(); 3]).map(|node| {
                    let local = from_fn(|a| extent[a][0] + self.nodes[node[a]] * (extent[a][1] - extent[a][0]));
                    let edges = mesh.edges_at(element.level);
                    value(mesh.position(element, local), edges, from_fn(|a| edges[a] * (extent[a][1] - extent[a][0])))
                }));
            }
        }
        values
    }

    /// Takes values at the nodes to the coefficients of their interpolant, in powers of degree `P − 1`.
    pub fn interpolation<const P: usize>(&self) -> Table<P, P> {
        let lagrange = |m: usize| {
            let mut powers = [0.0; P];
            powers[0] = 1.0;
            for (_, &root) in self.nodes.iter().enumerate().filter(|&(other, _)| other != m) {
                // Multiply by t − root = −root (1 − t) + (1 − root) t.
                let lower = |k: usize| if k > 0 { powers[k - 1] } else { 0.0 };
                powers = from_fn(|k| ((1.0 - root) * lower(k) - root * powers[k]) / (self.nodes[m] - root));
            }
            powers
        };
        from_fn(|k| from_fn(|m| Lanes::splat(lagrange(m)[k])))
    }
}
