//! The pairs of cells between which tracer diffuses.

use super::CutCells;
use super::sites::along;

/// Two nodes count as at least this share of an edge apart.
const LEAST_DISTANCE: f64 = 0.25;

/// The flux from the first cell to the second is D times the conductance, in mm, times the difference of their tracer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub cells: [usize; 2],
    pub conductance: f64,
}

impl CutCells {
    /// The lower cell and the axis of each open face.
    pub fn faces(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = (0..3).flat_map(|axis| (0..self.count()).map(move |cell| (cell, axis)));
        all.filter(|&(cell, axis)| self.apertures[cell][axis] > 0.0)
    }

    /// One for each of the [faces](Self::faces), between the nodes.
    pub fn links(&self) -> Vec<Link> {
        let link = |(cell, axis): (usize, usize)| {
            let next = self.sites.beyond(cell, along(axis, 1)).expect("an open face has two cells");
            let distance = self.nodes[next][axis] - self.nodes[cell][axis];
            let conductance = self.apertures[cell][axis] / distance.max(LEAST_DISTANCE * self.sites.spacing[axis]);
            Link { cells: [cell, next], conductance }
        };
        self.faces().map(link).collect()
    }
}
