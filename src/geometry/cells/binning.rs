//! Cells of twice the edge, which keep the volume and the surface of those that they are made of.

use std::array::from_fn;

use super::{CutCells, Patch};
use crate::math::{add_scaled, dot, sub};

impl CutCells {
    /// The binned cells, and the one that each of these lies in. A bin may join the banks of a sulcus.
    pub fn binned(&self) -> (Self, Vec<usize>) {
        let (sites, parents) = self.sites.binned();
        let mut volumes = vec![0.0; sites.count()];
        let mut nodes = vec![[0.0; 3]; sites.count()];
        let mut apertures = vec![[0.0; 3]; sites.count()];
        parents.iter().zip(&self.volumes).for_each(|(&parent, volume)| volumes[parent] += volume);
        for (cell, &parent) in parents.iter().enumerate() {
            add_scaled(&mut nodes[parent], self.volumes[cell] / volumes[parent], &self.nodes[cell]);
            for axis in (0..3).filter(|&axis| self.sites.indices[cell][axis] % 2 == 1) {
                apertures[parent][axis] += self.apertures[cell][axis];
            }
        }

        let moved = |patch: &Patch| {
            let parent = parents[patch.cell];
            let sinking = dot(&patch.normal, &sub(self.nodes[patch.cell], nodes[parent]));
            Patch { cell: parent, depth: patch.depth + sinking.max(0.0), ..*patch }
        };
        let mut patches: Vec<Patch> = self.patches.iter().map(moved).collect();
        let key = |patch: &Patch| (patch.cell, patch.is_imposed);
        patches.sort_by_key(key);
        let patches = patches.chunk_by(|a, b| key(a) == key(b)).map(merged).collect();
        (Self { sites, volumes, nodes, apertures, patches }, parents)
    }
}

fn merged(patches: &[Patch]) -> Patch {
    let area: f64 = patches.iter().map(|patch| patch.area).sum();
    let mean =
        |value: &dyn Fn(&Patch) -> f64| patches.iter().map(|patch| patch.area * value(patch)).sum::<f64>() / area;
    Patch {
        area,
        normal: from_fn(|axis| mean(&|patch| patch.normal[axis])),
        centre: from_fn(|axis| mean(&|patch| patch.centre[axis])),
        depth: mean(&|patch| patch.depth),
        ..patches[0]
    }
}
