//! Clumps of wild values, which vouch for each other in space or in time.
//!
//! What tracer makes very bright fades into its surroundings, in one frame or another. A clump of values that are no
//! measurements has a cliff all around.

use std::collections::BTreeSet;

use super::finding::Finding;
use super::typical::Typical;
use crate::image::Scan;
use crate::math::{connected_pieces, extremes, quantile};

/// A larger one may be a cistern.
const MOST_VOXELS: usize = 64;

/// An island's lowest value is this many times those along its shore.
const CLIFF: f64 = 3.0;

/// The indices of a frame and a voxel.
type Place = (usize, usize);

/// The series' levels, or their negatives.
struct Landscape<'a> {
    scan: &'a Scan,
    typical: &'a Typical,
    sign: f64,
    /// Islands rise above this.
    sea_level: f64,
}

pub(super) fn findings(scan: &Scan, typical: &Typical) -> Vec<Finding> {
    let cause = typical.cause_of_wild();
    let ends = [(1.0, typical.top), (-1.0, typical.spread - typical.top)];
    let landscapes = ends.map(|(sign, end)| Landscape { scan, typical, sign, sea_level: end + typical.wild_margin() });
    landscapes.iter().flat_map(Landscape::wild_places).map(|(frame, voxel)| Finding { frame, voxel, cause }).collect()
}

impl Landscape<'_> {
    fn height(&self, (frame, voxel): Place) -> f64 {
        self.sign * self.typical.level(self.scan.frames()[frame][voxel])
    }

    fn is_land(&self, place: Place) -> bool {
        self.height(place) > self.sea_level && self.height(place).is_finite()
    }

    fn around(&self, (frame, voxel): Place) -> impl Iterator<Item = Place> {
        let in_time = [frame.wrapping_sub(1), frame + 1].into_iter().filter(|&other| other < self.scan.frames().len());
        let in_space = self.scan.mask().around(voxel).map(move |other| (frame, other));
        in_time.map(move |other| (other, voxel)).chain(in_space)
    }

    fn wild_places(&self) -> Vec<Place> {
        let voxels = 0..self.scan.mask().count();
        let all = (0..self.scan.frames().len()).flat_map(|frame| voxels.clone().map(move |voxel| (frame, voxel)));
        let land = Vec::from_iter(all.filter(|&place| self.is_land(place)));
        let neighbours = |n: usize| self.around(land[n]).filter_map(|other| land.binary_search(&other).ok()).collect();
        let pieces = connected_pieces(land.len(), neighbours);
        let islands = pieces.into_iter().map(|piece| Vec::from_iter(piece.into_iter().map(|n| land[n])));
        islands.filter(|island| self.is_wild(island)).flatten().collect()
    }

    fn is_wild(&self, island: &[Place]) -> bool {
        let voxels = BTreeSet::from_iter(island.iter().map(|&(_, voxel)| voxel));
        // In raw signal, what stays bright may be a vessel.
        let has_anatomy = self.typical.is_raw && self.typical.t1_unit.is_none();
        let stays = island.iter().any(|&(frame, _)| frame + 1 == self.scan.frames().len());
        if voxels.len() > MOST_VOXELS || (has_anatomy && stays) {
            return false;
        }
        let [lowest, _] = extremes(island.iter().map(|&place| self.height(place)));
        let beside = island.iter().flat_map(|&place| self.around(place)).filter(|&place| !self.is_land(place));
        let shore = quantile(beside.map(|place| self.height(place)), 0.75);
        lowest > shore + self.typical.wild_margin() && lowest > CLIFF * shore.abs()
    }
}
