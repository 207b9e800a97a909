//! Several sweeps of red-black relaxation in one pass through memory.
//!
//! A plane can take its next half-sweep as soon as those that it is linked to have taken their last. So the half-sweeps follow
//! one another through the planes as a wavefront, and all but the first find their data in the cache. Threads each take
//! a slab of planes, as far as they can without the others, and then the wedges that are left between them. Every cell
//! gets the same numbers, however many threads there are. The members of a batch take each
//! plane in turn, and so share one reading of its weights.

use std::ops::Range;

use rayon::prelude::*;

use super::Weights;
use super::convergence::Progress;
use super::real::{LANES, Lanes, Real, chunks_from, lanes};
use crate::machine::parallel::split_at_ends;
use crate::machine::simd::{keep_lanes, vectorised};

/// The most half-sweeps in one wavefront, if links lead only to the next plane. Longer ones leave less room in a slab.
const DEPTH: usize = 12;

/// Fewer slots than this are not worth a thread.
const SLOTS_PER_SLAB: usize = 1 << 15;

/// Where their number is fixed. The wedges between more would be most of the work.
const MOST_FIXED_SLABS: usize = 4;

/// (diag(d) − W) x = b, for each of some loads b.
#[derive(Clone, Copy)]
pub(super) struct Equation<'a, T> {
    pub weights: &'a Weights<T>,
    /// 1/d.
    pub inverse: &'a [T],
    pub loads: &'a [&'a [T]],
    /// ω − 1, where ω is the factor of over-relaxation that suits a cell.
    pub excess: Option<&'a [T]>,
}

/// It moves the cells of one colour to where their own equations hold, and on by this `share` of their excess.
#[derive(Clone, Copy)]
pub(super) struct HalfSweep {
    pub colour: usize,
    pub share: f64,
}

impl<T: Real> Equation<'_, T> {
    /// Makes these half-sweeps, whose colours take turns, on an `x` for each load. It gives the progress of each in the last.
    pub fn relax(self, half_sweeps: &[HalfSweep], x: &mut [&mut [T]]) -> Vec<Progress> {
        let layout = self.weights.layout();
        let planes = layout.planes.len();
        let span = layout.span;
        // The slabs set the order in which two cells of one colour move. If those may be linked, it must not follow the threads.
        let most_slabs = if layout.is_bipartite { rayon::current_num_threads() } else { MOST_FIXED_SLABS };
        let mut last = Vec::new();
        for front in half_sweeps.chunks((DEPTH / (span * span)).max(1)) {
            let reach = span * (front.len() + 1);
            let cuts = self.cuts(most_slabs.min(layout.size() / SLOTS_PER_SLAB), 2 * reach);
            let slabs = Vec::from_iter(cuts.array_windows().map(|&[first, end]| first..end));
            let wedges = Vec::from_iter(slabs[1..].iter().map(|slab| slab.start - reach..slab.start + reach));
            last = self.in_parts(front, x, &slabs, |slab, lag| {
                let margin = |cut: usize| if cut == 0 || cut == planes { 0 } else { span * (lag + 1) };
                slab.start + margin(slab.start)..slab.end - margin(slab.end)
            });
            last.extend(self.in_parts(front, x, &wedges, |wedge, lag| {
                let margin = span * (front.len() - lag);
                wedge.start + margin..wedge.end - margin
            }));
        }
        last.sort_by_key(|&(plane, ..)| plane);
        let mut sums = vec![Progress::default(); x.len()];
        for (_, member, Progress { size, change }) in last {
            sums[member].size += size;
            sums[member].change += change;
        }
        sums
    }

    /// The first plane of each of up to `count` slabs of equal work, and the end. None is thinner than `least`.
    fn cuts(self, count: usize, least: usize) -> Vec<usize> {
        let layout = self.weights.layout();
        let mut cuts = vec![0];
        for slab in 1..count {
            let cut = layout.planes.partition_point(|[first, _]| first.start * LANES * count < slab * layout.size());
            cuts.extend((cuts[cuts.len() - 1] + least <= cut && cut + least <= layout.planes.len()).then_some(cut));
        }
        cuts.push(layout.planes.len());
        cuts
    }

    /// Runs a wavefront through each of some separate ranges of planes. `moved` gives the planes of a range that the
    /// half-sweep with this number moves. The result is the progress of each plane and member in the last.
    fn in_parts(
        self,
        front: &[HalfSweep],
        x: &mut [&mut [T]],
        parts: &[Range<usize>],
        moved: impl Fn(&Range<usize>, usize) -> Range<usize> + Sync,
    ) -> Vec<(usize, usize, Progress)> {
        let layout = self.weights.layout();
        let bounds = parts.iter().flat_map(|part| [part.start, part.end]).map(|plane| layout.start_of(plane));
        let mut windows = Vec::from_iter(parts.iter().map(|_| Vec::new()));
        for member in x {
            let own = split_at_ends(member, bounds.clone()).into_iter().skip(1).step_by(2);
            windows.iter_mut().zip(own).for_each(|(windows, window)| windows.push(window));
        }
        let run = |(mut windows, part): (Vec<&mut [T]>, &Range<usize>)| {
            let offset = layout.start_of(part.start);
            let mut last = Vec::new();
            for head in part.start..part.end + layout.span * front.len() {
                for (lag, &half_sweep) in front.iter().enumerate().take(head / layout.span + 1) {
                    let plane = head - layout.span * lag;
                    if !moved(part, lag).contains(&plane) {
                        continue;
                    }
                    for (member, (window, load)) in windows.iter_mut().zip(self.loads).enumerate() {
                        let chunks = layout.planes[plane][half_sweep.colour].clone();
                        if lag + 1 == front.len() {
                            let progress = self.relax_chunks::<true>(chunks, half_sweep, load, window, offset);
                            last.push((plane, member, progress));
                        } else {
                            self.relax_chunks::<false>(chunks, half_sweep, load, window, offset);
                        }
                    }
                }
            }
            last
        };
        windows.into_par_iter().zip(parts).flat_map_iter(run).collect()
    }

    /// `x` starts at the slot `offset`. The progress is zero unless it `MEASURES`.
    fn relax_chunks<const MEASURES: bool>(
        self,
        chunks: Range<usize>,
        half_sweep: HalfSweep,
        load: &[T],
        x: &mut [T],
        offset: usize,
    ) -> Progress {
        let (excess, share) = self.excess.map_or((self.inverse, 0.0), |excess| (excess, half_sweep.share));
        let share = T::of(share);
        vectorised!(wide, |_| {
            let mut sizes: Lanes<T> = Default::default();
            let mut changes: Lanes<T> = Default::default();
            let own = chunks_from(load, chunks.start)
                .iter()
                .zip(chunks_from(self.inverse, chunks.start))
                .zip(chunks_from(excess, chunks.start));
            for ((arms, ((load, inverse), excess)), chunk) in self.weights.arms_from(chunks.start).zip(own).zip(chunks)
            {
                let sum = arms.add_to(*load, x, offset);
                let values = &mut x.as_chunks_mut::<LANES>().0[chunk - offset / LANES];
                let before = *values;
                let target = lanes(|lane| sum[lane] * inverse[lane] + T::FLOOR);
                let after = lanes(|lane| {
                    target[lane] + share * excess[lane] * (target[lane] - T::FLOOR - before[lane]) - T::FLOOR
                });
                *values = after;
                if MEASURES {
                    sizes = lanes(|lane| sizes[lane] + after[lane].size());
                    changes = lanes(|lane| changes[lane] + (after[lane] - before[lane]).size());
                }
                keep_lanes();
            }
            let total = |sums: Lanes<T>| if MEASURES { sums.iter().map(|sum| sum.widened()).sum() } else { 0.0 };
            Progress { size: total(sizes), change: total(changes) }
        })
    }
}

/// So many sweeps of Gauss and Seidel, from one colour on.
pub(super) fn plain_sweeps(count: usize, first_colour: usize) -> Vec<HalfSweep> {
    (first_colour..first_colour + 2 * count).map(|turn| HalfSweep { colour: turn % 2, share: 0.0 }).collect()
}
