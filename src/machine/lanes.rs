//! Eight numbers that are worked on at once, within [`vectorised`](super::simd::vectorised).

use std::ops::{Add, Mul, Sub};

pub(crate) const WIDTH: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; WIDTH])
    }

    /// Of fewer values, which the `padding` follows.
    #[inline(always)]
    pub fn padded(values: &[f64], padding: f64) -> Self {
        let mut lanes = [padding; WIDTH];
        for (lane, own) in lanes.iter_mut().enumerate() {
            *own = *values.get(lane).unwrap_or(&padding);
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.with(self, |own, _| function(own))
    }

    #[inline(always)]
    pub fn with(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..WIDTH {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! lane_by_lane {
    ($($operation:ident $method:ident),+) => {$(
        impl $operation for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(other, f64::$method)
            }
        }

        impl $operation<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.with(Self::all(other), f64::$method)
            }
        }
    )+};
}

lane_by_lane!(Add add, Sub sub, Mul mul);
