//! Groups unknowns into blocks of eight neighbours, and orders the blocks for elimination.
//!
//! Planes cut the domain into slabs, and the separators between those come last. So each slab has a thread, and then
//! each separator. The number of slabs follows from the mesh alone, so that no result depends on the number of threads.
//!
//! The outer slabs are swept towards their separator, which suits an incomplete factorisation as well as one sweep
//! does. A slab between two separators costs iterations, so only a large mesh has any.

use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};
use std::mem::replace;
use std::ops::Range;

use rayon::prelude::*;

use super::graph::Graph;
use crate::math::{Point, extremes, quantile};

/// Unknowns in a block: 2 × 2 × 2 neighbours, and one vector register of `f32`.
pub(super) const WIDTH: usize = 8;

/// A mesh has a pair of slabs for each so many unknowns, and one pair at least.
const UNKNOWNS_OF_A_PAIR: usize = 40_000;

/// In elements. The separators at the two ends of such a slab do not touch.
const THINNEST_SLAB: f64 = 8.0;

pub(super) struct Blocks {
    /// No entry joins two of them. The border of each is the separator before it, and then the one after it.
    pub slabs: Vec<Part>,
    /// Separator k lies between slabs k and k + 1.
    pub separators: Vec<Part>,
    /// For each unknown, a slab that holds it, and its place among that slab's blocks.
    pub slots: Vec<[u32; 2]>,
}

/// Blocks that are eliminated together, numbered from zero, and after them those that they pass updates to.
pub(super) struct Part {
    /// The number of blocks before the border.
    pub own: usize,
    /// The unknowns of each block.
    pub members: Vec<[u32; WIDTH]>,

    /// The blocks that each is coupled to, itself included, in order.
    pub neighbours: Vec<Vec<u32>>,
}

impl Part {
    /// Stands for an empty place in a block.
    pub const NONE: u32 = u32::MAX;

    fn new(graph: &Graph, own: &[Vec<u32>], borders: &[Vec<Vec<u32>>]) -> Self {
        let blocks = || own.iter().chain(borders.iter().flatten());
        let mut slots = vec![Self::NONE; graph.size()];
        for (block, unknowns) in blocks().enumerate() {
            (block * WIDTH..).zip(unknowns).for_each(|(slot, &i)| slots[i as usize] = slot as u32);
        }
        let mut last_seen_by = vec![usize::MAX; blocks().count()];
        let neighbours = |(block, unknowns): (usize, &Vec<u32>)| {
            let mut row: Vec<u32> = (unknowns.iter().flat_map(|&i| graph.row(i as usize)))
                .map(|&j| slots[j as usize] / WIDTH as u32)
                .filter(|&other| last_seen_by.get_mut(other as usize).is_some_and(|by| replace(by, block) != block))
                .collect();
            row.sort_unstable();
            row
        };
        let neighbours = blocks().enumerate().map(neighbours).collect();
        let members = blocks().map(|unknowns| from_fn(|i| unknowns.get(i).copied().unwrap_or(Self::NONE))).collect();
        Self { own: own.len(), members, neighbours }
    }

    /// The blocks of its matrix that are not zero.
    pub fn couplings(&self) -> usize {
        self.neighbours.iter().map(Vec::len).sum()
    }

    /// The own entries of a vector, in blocks, and zeros for the border.
    pub fn gather(&self, b: &[f64]) -> Vec<[f32; WIDTH]> {
        let mut x = vec![[0.0; WIDTH]; self.members.len()];
        for (entry, &unknown) in x.as_flattened_mut().iter_mut().zip(self.members[..self.own].as_flattened()) {
            *entry = b.get(unknown as usize).map_or(0.0, |&b| b as f32);
        }
        x
    }
}

impl Blocks {
    pub fn new(graph: &Graph) -> Self {
        Self::with_slabs(graph, 2 * (graph.size() / UNKNOWNS_OF_A_PAIR).max(1))
    }

    /// There are fewer slabs than `most` where they would be too thin.
    pub fn with_slabs(graph: &Graph, most: usize) -> Self {
        let axes = axes_by_length(graph);
        let planes = planes(graph, axes[0], most);
        let zone_of = |centre: &Point| planes.partition_point(|&plane| plane <= centre[axes[0]]);
        let zones: Vec<usize> = graph.centres.iter().map(zone_of).collect();

        // A cluster that touches the next zone separates its own from that.
        let mut slabs = vec![Vec::new(); planes.len() + 1];
        let mut separators = vec![Vec::new(); planes.len()];
        for ((level, cell, _), members) in clusters(graph, axes, planes[0]) {
            let zone = zones[members[0] as usize];
            let touches_next = members.iter().flat_map(|&i| graph.row(i as usize)).any(|&j| zones[j as usize] > zone);
            let sweep = [if zone == planes.len() { -cell[0] } else { cell[0] }, cell[1], cell[2]];
            let part = if touches_next { &mut separators[zone] } else { &mut slabs[zone] };
            part.push(((u8::MAX - level, sweep), members));
        }
        let slabs: Vec<_> = slabs.into_iter().map(packed).collect();
        let separators: Vec<_> = separators.into_iter().map(packed).collect();

        let slab = |(k, own): (usize, &Vec<Vec<u32>>)| Part::new(graph, own, &separators[borders(k, separators.len())]);
        let slabs: Vec<Part> = slabs.par_iter().enumerate().map(slab).collect();
        let separators = separators.par_iter().map(|own| Part::new(graph, own, &[])).collect();
        let mut slots = vec![[0; 2]; graph.size()];
        for (k, slab) in (0..).zip(&slabs) {
            let places = (0..).zip(slab.members.as_flattened()).filter(|(_, unknown)| **unknown != Part::NONE);
            places.for_each(|(place, &unknown)| slots[unknown as usize] = [k, place]);
        }
        Self { slabs, separators, slots }
    }
}

/// Which of so many separators border on a slab.
pub(super) fn borders(slab: usize, separators: usize) -> Range<usize> {
    slab.saturating_sub(1)..separators.min(slab + 1)
}

/// Where each separator ends along an axis. It is two elements thick, and half of it lies before its quantile.
fn planes(graph: &Graph, axis: usize, slabs: usize) -> Vec<f64> {
    let end = |k: usize| quantile(graph.centres.iter().map(|centre| centre[axis]), k as f64 / slabs as f64) + 1.0;
    let first = end(1).round();
    // No plane cuts a cluster.
    let mut planes: Vec<f64> = (1..slabs).map(|k| first + 2.0 * ((end(k) - first) / 2.0).round()).collect();
    planes.dedup_by(|later, earlier| *later - *earlier < THINNEST_SLAB);
    planes
}

/// The unknowns by level, by cell of 2 × 2 × 2 along the `axes`, and by copy. Along the first, a cell begins at `plane`.
fn clusters(graph: &Graph, axes: [usize; 3], plane: f64) -> BTreeMap<(u8, [i64; 3], usize), Vec<u32>> {
    let mut origin = [0.0; 3];
    origin[axes[0]] = plane;
    let mut clusters: BTreeMap<_, Vec<u32>> = BTreeMap::new();
    // Beside a gap, several unknowns have one centre.
    let mut copies: HashMap<[u64; 3], usize> = HashMap::new();
    for (unknown, (centre, &level)) in (0..).zip(graph.centres.iter().zip(&graph.levels)) {
        let cell = axes.map(|axis| ((centre[axis] - origin[axis]) * f64::from(1 << level) / 2.0).floor() as i64);
        let copy = copies.entry(centre.map(f64::to_bits)).and_modify(|copy| *copy += 1).or_default();
        clusters.entry((level, cell, *copy)).or_default().push(unknown);
    }
    clusters
}

/// The blocks of a part, from its clusters and their places in the sweep.
fn packed(mut clusters: Vec<(impl Ord, Vec<u32>)>) -> Vec<Vec<u32>> {
    clusters.sort();
    let mut blocks: Vec<Vec<u32>> = Vec::new();
    for (_, cluster) in clusters {
        // Clusters at the surface are not full; neighbours in the sweep share a block.
        match blocks.last_mut() {
            Some(last) if last.len() + cluster.len() <= WIDTH => last.extend(cluster),
            _ => blocks.push(cluster),
        }
    }
    blocks
}

/// The axes, longest first: the plane across the longest holds the fewest unknowns.
fn axes_by_length(graph: &Graph) -> [usize; 3] {
    let length = |axis: usize| {
        let [low, high] = extremes(graph.centres.iter().map(|centre| centre[axis]));
        high - low
    };
    let mut axes = [0, 1, 2];
    axes.sort_by(|&a, &b| length(b).total_cmp(&length(a)));
    axes
}
