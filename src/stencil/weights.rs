//! What each cell takes from its neighbours, and the kernels that read it.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Layout;
use super::real::{LANES, Lanes, Real, chunks_from, lanes, lanes_at};
use crate::machine::parallel::split_at_ends;
use crate::machine::simd::{keep_lanes, vectorised};

/// Enough work to pay for waking a thread.
const CHUNKS_PER_TASK: usize = 2048;

/// The part W of a matrix diag(d) − W, with two numbers for each link: what its first cell takes from the second, and
/// what the second takes from the first.
#[derive(Debug)]
pub(crate) struct Weights<T> {
    layout: Arc<Layout>,
    arms: Vec<Lanes<T>>,
}

impl<T: Real> Weights<T> {
    pub fn new(layout: &Arc<Layout>, of_links: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let mut arms = vec![[T::default(); LANES]; layout.starts.len()];
        let entries = arms.as_flattened_mut();
        for (lanes, weights) in layout.lanes_of_links.iter().zip(of_links) {
            (0..2).for_each(|end| entries[lanes[end] as usize] = T::of(weights[end]));
        }
        Self { layout: layout.clone(), arms }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn of_links(&self) -> impl Iterator<Item = [f64; 2]> {
        let entries = self.arms.as_flattened();
        self.layout.lanes_of_links.iter().map(|lanes| lanes.map(|lane| entries[lane as usize].widened()))
    }

    /// But for rounding.
    pub fn are_never_negative(&self) -> bool {
        let rounding = T::EPSILON.sqrt();
        self.of_links().all(|[a, b]| a.min(b) >= -rounding * a.max(b) || a == b)
    }

    pub fn transposed(&self) -> Self {
        Self::new(&self.layout, self.of_links().map(|[first, second]| [second, first]))
    }

    /// sum −= (diag(d) − W) x.
    pub fn subtract_product(&self, diagonal: &[T], x: &[T], sum: &mut [T]) {
        let tasks = sum.as_chunks_mut().0.par_chunks_mut(CHUNKS_PER_TASK).enumerate();
        tasks.for_each(|(task, sums)| {
            vectorised!(wide, |_| {
                let first = task * CHUNKS_PER_TASK;
                let own = chunks_from(diagonal, first).iter().zip(chunks_from(x, first));
                for ((sum, (diagonal, own)), arms) in sums.iter_mut().zip(own).zip(self.arms_from(first)) {
                    let taken = arms.add_to(*sum, x, 0);
                    *sum = lanes(|lane| taken[lane] - diagonal[lane] * own[lane]);
                    keep_lanes();
                }
            })
        });
    }

    /// Adds to each weight the derivative by it of −`factor` · λᵀ A x, where A's columns sum to given numbers; and to
    /// `by_sums` those by these numbers.
    pub fn add_derivatives(&mut self, factor: f64, adjoint: &[T], x: &[T], by_sums: &mut [T]) {
        let layout = &*self.layout;
        let factor = T::of(factor);
        let chunks = layout.size() / LANES;
        let tasks: Vec<Range<usize>> =
            (0..chunks).step_by(CHUNKS_PER_TASK).map(|first| first..chunks.min(first + CHUNKS_PER_TASK)).collect();
        let parts = split_at_ends(&mut self.arms, tasks.iter().map(|task| layout.arms(task.clone()).end));
        let by_sums = by_sums.as_chunks_mut::<LANES>().0.par_chunks_mut(CHUNKS_PER_TASK);
        parts.into_par_iter().zip(by_sums).zip(tasks).for_each(|((sums, by_sums), task)| {
            vectorised!(wide, |_| {
                let mut sums = sums.iter_mut();
                for (chunk, by_sum) in task.zip(by_sums) {
                    let [own, state] = [lanes_at(adjoint, chunk * LANES), lanes_at(x, chunk * LANES)];
                    *by_sum = lanes(|lane| by_sum[lane] - factor * own[lane] * state[lane]);
                    for (&start, sum) in layout.starts[layout.arms(chunk..chunk + 1)].iter().zip(&mut sums) {
                        let [other, source] = [lanes_at(adjoint, start as usize), lanes_at(x, start as usize)];
                        *sum = lanes(|lane| sum[lane] + factor * (own[lane] - other[lane]) * source[lane]);
                        keep_lanes();
                    }
                }
            })
        });
    }

    /// Those of each chunk from one on.
    #[inline(always)]
    pub(super) fn arms_from(&self, first: usize) -> impl Iterator<Item = Arms<'_, T>> {
        let starts = &self.layout.starts[..];
        let weights = &self.arms[..starts.len()];
        self.layout.first_arms[first..].array_windows().map(
            #[inline(always)]
            move |&[first, end]| {
                let own = first as usize..end as usize;
                Arms { weights: &weights[own.clone()], starts: &starts[own] }
            },
        )
    }
}

/// Those of one chunk.
pub(super) struct Arms<'a, T> {
    weights: &'a [Lanes<T>],
    starts: &'a [u32],
}

impl<T: Real> Arms<'_, T> {
    /// sum + W x, where `x` starts at the slot `offset`.
    #[inline(always)]
    pub fn add_to(self, mut sum: Lanes<T>, x: &[T], offset: usize) -> Lanes<T> {
        // Nearly every chunk has its six faces, or four in two dimensions.
        if let Some(sum) = self.add_exactly::<6>(sum, x, offset) {
            return sum;
        }
        if let Some(sum) = self.add_exactly::<4>(sum, x, offset) {
            return sum;
        }
        for (weights, &start) in self.weights.iter().zip(self.starts) {
            let neighbours = lanes_at(x, start as usize - offset);
            sum = lanes(|lane| sum[lane] + weights[lane] * neighbours[lane]);
            keep_lanes();
        }
        sum
    }

    /// If there are so many arms. Their products then need not wait for one another.
    #[inline(always)]
    fn add_exactly<const ARMS: usize>(&self, sum: Lanes<T>, x: &[T], offset: usize) -> Option<Lanes<T>> {
        let (Ok(weights), Ok(starts)) = (<&[_; ARMS]>::try_from(self.weights), <&[_; ARMS]>::try_from(self.starts))
        else {
            return None;
        };
        let mut halves = [sum, [T::default(); LANES]];
        for arm in 0..ARMS {
            let neighbours = lanes_at(x, starts[arm] as usize - offset);
            halves[arm % 2] = lanes(|lane| halves[arm % 2][lane] + weights[arm][lane] * neighbours[lane]);
        }
        Some(lanes(|lane| halves[0][lane] + halves[1][lane]))
    }
}
