//! Groups unknowns into blocks of eight neighbours, and orders the blocks for elimination.
//!
//! Two halves of the domain are swept towards the plane between them, which comes last. That
//! order suits an incomplete factorisation as well as one sweep does, and lets two threads share
//! the work without changing the result.

use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};
use std::mem::replace;

use super::graph::Graph;
use crate::math::{extremes, quantile};

/// Unknowns in a block: 2 × 2 × 2 neighbours, and one vector register of `f32`.
pub(super) const WIDTH: usize = 8;

pub(super) struct Blocks {
    /// The two halves, which no entry joins. Each has the separator as its border.
    pub halves: [Part; 2],
    pub separator: Part,
    /// The place of each unknown among the blocks of both halves, one after the other.
    pub slots: Vec<u32>,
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

    /// Also gives the place of each unknown in a vector of these blocks.
    fn new(graph: &Graph, own: &[Vec<u32>], border: &[Vec<u32>]) -> (Self, Vec<u32>) {
        let blocks = || own.iter().chain(border);
        let mut slots = vec![Self::NONE; graph.size()];
        for (block, unknowns) in blocks().enumerate() {
            (block * WIDTH..).zip(unknowns).for_each(|(slot, &i)| slots[i as usize] = slot as u32);
        }
        let mut last_seen_by = vec![usize::MAX; own.len() + border.len()];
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
        (Self { own: own.len(), members, neighbours }, slots)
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
        let axes = axes_by_length(graph);
        // The separator is two elements thick, and ends here. Half of it lies before the median.
        let mut origin = [0.0; 3];
        origin[axes[0]] = (quantile(graph.centres.iter().map(|centre| centre[axes[0]]), 0.5) + 1.0).round();
        let mut clusters: BTreeMap<(u8, [i64; 3], usize), Vec<u32>> = BTreeMap::new();
        // Beside a gap, several unknowns have one centre.
        let mut copies: HashMap<[u64; 3], usize> = HashMap::new();
        for (unknown, (centre, &level)) in (0..).zip(graph.centres.iter().zip(&graph.levels)) {
            let cell = axes.map(|axis| ((centre[axis] - origin[axis]) * f64::from(1 << level) / 2.0).floor() as i64);
            let copy = copies.entry(centre.map(f64::to_bits)).and_modify(|copy| *copy += 1).or_default();
            clusters.entry((level, cell, *copy)).or_default().push(unknown);
        }

        // A cluster is near, far, or touches the far ones and so separates them from the near.
        let far: Vec<bool> = graph.centres.iter().map(|centre| centre[axes[0]] >= origin[axes[0]]).collect();
        let mut parts: [Vec<_>; 3] = Default::default();
        for ((level, cell, _), members) in clusters {
            let touches_far = members.iter().flat_map(|&i| graph.row(i as usize)).any(|&j| far[j as usize]);
            let part = if far[members[0] as usize] { 1 } else { 2 * usize::from(touches_far) };
            let sweep = [if part == 1 { -cell[0] } else { cell[0] }, cell[1], cell[2]];
            parts[part].push(((u8::MAX - level, sweep), members));
        }

        let [near, far, separator] = parts.map(|mut part| {
            part.sort();
            let mut members: Vec<Vec<u32>> = Vec::new();
            for (_, cluster) in part {
                // Clusters at the surface are not full; neighbours in the sweep share a block.
                match members.last_mut() {
                    Some(last) if last.len() + cluster.len() <= WIDTH => last.extend(cluster),
                    _ => members.push(cluster),
                }
            }
            members
        });
        let ((near, near_slots), (far, far_slots)) =
            rayon::join(|| Part::new(graph, &near, &separator), || Part::new(graph, &far, &separator));
        let slot = |(&first, &second): (&u32, &u32)| {
            if first == Part::NONE { (WIDTH * near.members.len()) as u32 + second } else { first }
        };
        let slots = near_slots.iter().zip(&far_slots).map(slot).collect();
        Self { halves: [near, far], separator: Part::new(graph, &separator, &[]).0, slots }
    }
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
