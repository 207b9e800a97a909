//! Hands parts of one array to several threads.

use rayon::prelude::*;

use super::simd::vectorised;

/// Fewer bytes than this are not worth a second thread.
const BYTES_PER_TASK: usize = 1 << 18;

/// `vec![value; count]`, written by all threads.
pub(crate) fn filled<T: Clone + Send>(value: T, count: usize) -> Vec<T> {
    rayon::iter::repeat_n(value, count).with_min_len(BYTES_PER_TASK / size_of::<T>()).collect()
}

/// The consecutive parts of a slice that end at these places.
pub(crate) fn split_at_ends<T>(mut slice: &mut [T], ends: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let mut start = 0;
    let part = |end: usize| slice.split_off_mut(..end - std::mem::replace(&mut start, end)).expect("ends in the slice");
    ends.into_iter().map(part).collect()
}

/// Replaces each entry by a function of it and of the same entry of `other`.
pub(crate) fn update_with<T: Copy + Send + Sync>(own: &mut [T], other: &[T], function: impl Fn(T, T) -> T + Sync) {
    let length = BYTES_PER_TASK / size_of::<T>();
    own.par_chunks_mut(length).zip(other.par_chunks(length)).for_each(|(own, other)| {
        vectorised!(|_| {
            for (own, &other) in own.iter_mut().zip(other) {
                *own = function(*own, other);
            }
        })
    });
}
