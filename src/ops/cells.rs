//! The elements in batches, with all that the kernels need to integrate over them.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::form::Measure;
use super::lanes::{LANES, Lanes, Table};
use super::moments::{Integrator, Moments};
use crate::geometry::quadrature::gauss;
use crate::math::{Point, indices};
use crate::spline::{Space, local_splines};

/// Up to [`LANES`] elements of one level.
pub(super) struct Batch {
    /// The elements, which take consecutive rows of a nodal tensor from `first_row` on.
    pub elements: Vec<usize>,
    pub first_row: usize,
    pub shape: Arc<Shape>,
}

/// The geometry of a batch. All uncut batches of a level share one.
pub(super) struct Shape {
    extents: [[[f64; 2]; 3]; LANES],
    /// By axis and order of derivative: the three local splines, in powers of degree two.
    splines: [[Table<3, 3>; 3]; 3],
    volume: Vec<Lanes>,
    surface: Option<Vec<Lanes>>,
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
        }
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
    pub fn at_nodes<const P: usize>(&self, axis: usize, order: usize, nodes: &[f64]) -> Table<3, P> {
        let mut table = [[Lanes::ZERO; 3]; P];
        for (row, &t) in table.iter_mut().zip(nodes) {
            let powers = [(1.0 - t) * (1.0 - t), t * (1.0 - t), t * t].map(Lanes::splat);
            for (value, spline) in row.iter_mut().zip(&self.splines[axis][order]) {
                *value = spline[0] * powers[0] + spline[1] * powers[1] + spline[2] * powers[2];
            }
        }
        table
    }

    /// The nine products of a test and a trial spline along one axis, in powers of degree four.
    #[inline(always)]
    pub fn products(&self, axis: usize, [test, trial]: [usize; 2]) -> Table<5, 9> {
        let mut table = [[Lanes::ZERO; 5]; 9];
        for (pair, product) in table.iter_mut().enumerate() {
            let (a, b) = (&self.splines[axis][test][pair / 3], &self.splines[axis][trial][pair % 3]);
            for p in 0..3 {
                for q in 0..3 {
                    product[p + q] += a[p] * b[q];
                }
            }
        }
        table
    }
}

pub(super) struct Cells {
    pub space: Space,
    /// The Gauss points along each axis of an element's box, where nodal values live.
    pub nodes: Vec<f64>,
    pub batches: Vec<Batch>,
}

impl Cells {
    pub fn new(space: &Space, nodes: usize) -> Self {
        let mesh = &space.basis().mesh;
        // A coefficient times two quadratics has degree `nodes + 3`.
        let integrator = Integrator::new(nodes + 4, space.settings().quadrature_order.into());
        let shape_of = |elements: &[usize]| {
            let edges = mesh.edges_at(mesh.elements[elements[0]].level);
            let moments = elements.iter().map(|&place| {
                let (pieces, span) = space.pieces(mesh.elements[place]);
                integrator.moments(&pieces, span, edges)
            });
            Arc::new(Shape::new(&moments.collect::<Vec<_>>(), edges))
        };
        let is_whole = |place: usize| {
            let (pieces, span) = space.pieces(mesh.elements[place]);
            pieces.facets.is_empty() && pieces.cubes.first().is_some_and(|cube| cube.1 == span)
        };
        let kinds: Vec<(u8, bool)> = (0..mesh.elements.len())
            .into_par_iter()
            .map(|place| (mesh.elements[place].level, is_whole(place)))
            .collect();
        let mut order: Vec<usize> = (0..mesh.elements.len()).collect();
        order.sort_by_key(|&place| kinds[place]);

        let (mut batches, mut first_row) = (Vec::new(), 0);
        for group in order.chunk_by(|&a, &b| kinds[a] == kinds[b]) {
            let shared = kinds[group[0]].1.then(|| shape_of(&group[..1]));
            batches.par_extend(group.par_chunks(LANES).enumerate().map(|(k, elements)| Batch {
                elements: elements.to_vec(),
                first_row: first_row + k * LANES,
                shape: shared.clone().unwrap_or_else(|| shape_of(elements)),
            }));
            first_row += group.len();
        }
        Self { space: space.clone(), nodes: gauss(nodes, 0).into_iter().map(|(node, _)| node).collect(), batches }
    }

    /// Elements, and nodes in each.
    pub fn nodal_shape(&self) -> [usize; 2] {
        [self.space.elements(), self.nodes.len().pow(3)]
    }

    /// A nodal tensor's values, from the position of each node, the edges of its element, and those of the
    /// box around the element's part of Ω.
    pub fn tabulate(&self, value: impl Fn(Point, Point, Point) -> f64) -> Vec<f64> {
        let (mesh, mut values) = (&self.space.basis().mesh, Vec::new());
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
