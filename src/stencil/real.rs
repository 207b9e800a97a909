//! The two precisions in which the kernels work.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Mul, Sub};

/// So many numbers are worked on at once.
pub(super) const LANES: usize = 16;

pub(super) type Lanes<T> = [T; LANES];

pub(crate) trait Real:
    Copy
    + Default
    + Debug
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    const EPSILON: f64;

    /// Adding this and taking it away again rounds to zero what would otherwise become subnormal, which some processors
    /// are a hundred times slower with. Ahead of a front, tracer falls through all of that range.
    const FLOOR: Self;

    fn of(value: f64) -> Self;

    fn widened(self) -> f64;

    fn size(self) -> Self;
}

macro_rules! real {
    ($type:ty, $floor:literal) => {
        impl Real for $type {
            const EPSILON: f64 = <$type>::EPSILON as f64;
            const FLOOR: Self = $floor;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widened(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn size(self) -> Self {
                self.abs()
            }
        }
    };
}

real!(f32, 1e-20);
real!(f64, 1e-200);

/// A function of each lane.
#[inline(always)]
pub(super) fn lanes<T: Real>(function: impl Fn(usize) -> T) -> Lanes<T> {
    let mut lanes = [T::default(); LANES];
    for (lane, value) in lanes.iter_mut().enumerate() {
        *value = function(lane);
    }
    lanes
}

/// The lanes from a place on.
#[inline(always)]
pub(super) fn lanes_at<T: Real>(values: &[T], start: usize) -> Lanes<T> {
    // Always within, but with `min` the compiler knows that too, and needs no branch.
    let last = values.len().checked_sub(LANES).expect("a chunk");
    *values[start.min(last)..].first_chunk().expect("a chunk")
}

#[inline(always)]
pub(super) fn chunks_from<T>(vector: &[T], first: usize) -> &[Lanes<T>] {
    &vector.as_chunks().0[first..]
}
