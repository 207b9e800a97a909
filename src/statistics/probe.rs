//! A probe for traces: the mean of zᵀ A z over such vectors z is that of A.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::math::random_sign;

pub(crate) fn random_signs(count: usize) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    (0..count).map(|_| random_sign(&mut rng)).collect()
}
