//! Vector instructions, chosen at run time.
//!
//! Kernels name the few operations that they need, since the compiler's own choice of lanes changes
//! with the code around them. All processors that fuse a multiplication with an addition give the same bits.

#[cfg(target_arch = "x86_64")]
pub(crate) use pulp::x86::{V3, V4};

/// An instruction set. Its methods are fast only within [`vectorised`].
pub(crate) trait Isa: Copy {
    /// a b + c.
    #[inline(always)]
    fn mul_add_4(self, a: [f64; 4], b: [f64; 4], mut c: [f64; 4]) -> [f64; 4] {
        for i in 0..4 {
            c[i] = if cfg!(target_arch = "aarch64") { a[i].mul_add(b[i], c[i]) } else { a[i] * b[i] + c[i] };
        }
        c
    }

    #[inline(always)]
    fn mul_add_8(self, a: [f64; 8], b: [f64; 8], c: [f64; 8]) -> [f64; 8] {
        let [a, b, c]: [[[f64; 4]; 2]; 3] = pulp::cast([a, b, c]);
        pulp::cast([self.mul_add_4(a[0], b[0], c[0]), self.mul_add_4(a[1], b[1], c[1])])
    }

    #[inline(always)]
    fn mul_add_singles(self, a: [f32; 8], b: [f32; 8], mut c: [f32; 8]) -> [f32; 8] {
        for i in 0..8 {
            c[i] = if cfg!(target_arch = "aarch64") { a[i].mul_add(b[i], c[i]) } else { a[i] * b[i] + c[i] };
        }
        c
    }

    #[inline(always)]
    fn doubles(self, singles: [f32; 4]) -> [f64; 4] {
        singles.map(f64::from)
    }

    #[inline(always)]
    fn singles(self, whole: [i16; 8]) -> [f32; 8] {
        whole.map(f32::from)
    }

    /// Asks for the memory some way past an entry of an array that is read in order.
    #[inline(always)]
    fn read_ahead<const BACKWARD: bool, T>(self, _entry: &T) {}
}

/// What every processor of the target has.
#[derive(Clone, Copy)]
pub(crate) struct Baseline;

impl Isa for Baseline {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::_MM_HINT_T0;

    use pulp::cast;

    use super::{Isa, V3, V4};

    /// The bytes that a kernel reads while memory answers.
    const AHEAD: isize = 4096;

    macro_rules! with_avx2 {
        () => {
            #[inline(always)]
            fn mul_add_4(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
                cast(self.mul_add_f64x4(cast(a), cast(b), cast(c)))
            }

            #[inline(always)]
            fn mul_add_singles(self, a: [f32; 8], b: [f32; 8], c: [f32; 8]) -> [f32; 8] {
                cast(self.mul_add_f32x8(cast(a), cast(b), cast(c)))
            }

            #[inline(always)]
            fn doubles(self, singles: [f32; 4]) -> [f64; 4] {
                cast(self.convert_f32x4_to_f64x4(cast(singles)))
            }

            #[inline(always)]
            fn singles(self, whole: [i16; 8]) -> [f32; 8] {
                cast(self.convert_i32x8_to_f32x8(self.convert_i16x8_to_i32x8(cast(whole))))
            }

            #[inline(always)]
            fn read_ahead<const BACKWARD: bool, T>(self, entry: &T) {
                let bytes = if BACKWARD { -AHEAD } else { AHEAD };
                self.sse._mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(entry).cast::<i8>().wrapping_offset(bytes));
            }
        };
    }

    impl Isa for V3 {
        with_avx2!();
    }

    impl Isa for V4 {
        with_avx2!();

        #[inline(always)]
        fn mul_add_8(self, a: [f64; 8], b: [f64; 8], c: [f64; 8]) -> [f64; 8] {
            cast(self.mul_add_f64x8(cast(a), cast(b), cast(c)))
        }
    }
}

/// Runs a kernel, `|isa| …`, with AVX2 if the processor has it. With `wide` as a first argument, AVX-512 comes first.
///
/// All that the kernel calls must be `#[inline(always)]`, to be compiled for those instructions.
macro_rules! vectorised {
    (wide, |$isa:pat_param| $kernel:expr) => {
        $crate::machine::simd::vectorised!([V4, V3] |$isa| $kernel)
    };
    (|$isa:pat_param| $kernel:expr) => {
        $crate::machine::simd::vectorised!([V3] |$isa| $kernel)
    };
    ([$($set:ident),+] |$isa:pat_param| $kernel:expr) => {
        'chosen: {
            $(
                #[cfg(target_arch = "x86_64")]
                if let Some(set) = $crate::machine::simd::$set::try_new() {
                    break 'chosen set.vectorize($crate::machine::simd::once(#[inline(always)] || { let $isa = set; $kernel }));
                }
            )+
            let $isa = $crate::machine::simd::Baseline;
            $kernel
        }
    };
}
pub(crate) use vectorised;

/// Makes a closure `FnOnce` and no more. Any other is called through a shim, which is not inlined.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(closure: F) -> F {
    closure
}

/// Ends the body of a loop that the compiler must not vectorise across its passes, where it would
/// spend its time on shuffles, gathers and scatters.
#[inline(always)]
pub(crate) fn keep_lanes() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;

    /// Small whole numbers, whose products and sums are exact whether fused or not.
    #[inline(always)]
    fn assert_lane_by_lane(isa: impl Isa) {
        let [a, b, c]: [[i16; 8]; 3] =
            [[1, -2, 3, 4, 5, 6, -7, 8], from_fn(|i| 9 - 3 * i as i16), from_fn(|i| 100 << i)];
        let expected: [i16; 8] = from_fn(|i| a[i] * b[i] + c[i]);
        let singles = isa.mul_add_singles(isa.singles(a), isa.singles(b), isa.singles(c));
        assert_eq!(singles, expected.map(f32::from));
        assert_eq!(isa.mul_add_8(a.map(f64::from), b.map(f64::from), c.map(f64::from)), expected.map(f64::from));
        assert_eq!(isa.doubles(from_fn(|i| singles[i])), from_fn(|i| f64::from(expected[i])));
    }

    #[test]
    fn every_instruction_set_works_lane_by_lane() {
        assert_lane_by_lane(Baseline);
        vectorised!(|isa| assert_lane_by_lane(isa));
        vectorised!(wide, |isa| assert_lane_by_lane(isa));
    }
}
