//! A probe for traces: the mean of zᵀ A z over such vectors z is that of A.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(super) fn random_signs(count: usize) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    (0..count).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect()
}
