//! Arithmetic on several elements at once.

use crate::machine::simd::Isa;

pub(in crate::ops) const LANES: usize = 8;

/// One number for each element of a batch.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(in crate::ops) struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn from_fn(lane: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(lane))
    }

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// self += a b.
    #[inline(always)]
    pub fn add_product(&mut self, isa: impl Isa, a: Self, b: Self) {
        self.0 = isa.mul_add_8(a.0, b.0, self.0);
    }
}

/// A small matrix that takes `IN` numbers along one axis to `OUT`.
pub(in crate::ops) type Table<const IN: usize, const OUT: usize> = [[Lanes; IN]; OUT];
