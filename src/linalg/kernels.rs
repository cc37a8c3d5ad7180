//! The fused pass that combines buffers.
//!
//! The pass uses no fused multiply-add and sums each element in the order of the terms, so its result depends
//! neither on the instruction set nor on the number of threads.

use std::array::from_fn;
use std::ops::Range;

/// The values in one SIMD vector.
pub(super) const LANES: usize = 4;
/// The values that a pass with many terms holds in registers.
pub(super) const BLOCK: usize = 32;
/// Up to this many terms stay in registers, and each has its own load for the prefetcher to follow.
const UNROLLED: usize = 8;

/// One term of a linear combination of numbered buffers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weighted {
    pub weight: f64,
    pub slot: usize,
}

impl Weighted {
    pub const fn new(weight: f64, slot: usize) -> Self {
        Self { weight, slot }
    }

    /// Rounds the weights of the `chosen` terms, which sum to 1 but for round-off, so that they do so exactly.
    /// Otherwise every step would scale a steady solution by the same round-off.
    pub fn sum_to_one(terms: &mut [Self], chosen: impl Fn(usize) -> bool) {
        let count = terms.len();
        let places = || (0..count).filter(|&k| chosen(k));
        // Adding and subtracting this rounds all weights to one binary grid, on which their sums are exact.
        let shift = 3.0 * places().map(|k| terms[k].weight.abs()).sum::<f64>();
        for k in places() {
            terms[k].weight = (terms[k].weight + shift) - shift;
        }
        if let Some(last) = places().next_back() {
            terms[last].weight += 1.0 - places().map(|k| terms[k].weight).sum::<f64>();
        }
    }
}

/// A pointer to the first value of a buffer.
#[derive(Clone, Copy)]
pub(super) struct Start(pub *mut f64);

// SAFETY: it points into an allocation of the `Buffers` that holds it, so it moves with that.
unsafe impl Send for Start {}
// SAFETY: the values are written only while that `Buffers` is borrowed mutably.
unsafe impl Sync for Start {}

/// A SIMD vector of `LANES` values. It is explicit, since the compiler vectorises the pass erratically.
///
/// # Safety
/// The processor has the type's instructions, and a pointer is valid for `LANES` values.
trait Vector: Copy {
    unsafe fn splat(value: f64) -> Self;
    unsafe fn load(from: *const f64) -> Self;
    unsafe fn store(self, to: *mut f64);
    unsafe fn plus(self, other: Self) -> Self;
    unsafe fn times(self, other: Self) -> Self;
    /// ORs in the [`mark`] of each value, so that the bits stay clear while all values are finite.
    unsafe fn marked(self, values: Self) -> Self;
    unsafe fn is_clear(self) -> bool;
}

/// Implements the methods of [`Vector`], each by one expression.
macro_rules! vector_methods {
    ($(fn $name:ident($($parameters:tt)*) $(-> $result:ty)? = $body:expr;)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        unsafe fn $name($($parameters)*) $(-> $result)? {
            // SAFETY: the caller gives the guarantees of `Vector`.
            unsafe { $body }
        }
    )*};
}

impl Vector for [f64; LANES] {
    vector_methods! {
        fn splat(value: f64) -> Self = [value; LANES];
        fn load(from: *const f64) -> Self = from.cast::<Self>().read();
        fn store(self, to: *mut f64) = to.cast::<Self>().write(self);
        fn plus(self, other: Self) -> Self = from_fn(|k| self[k] + other[k]);
        fn times(self, other: Self) -> Self = from_fn(|k| self[k] * other[k]);
        fn marked(self, values: Self) -> Self = from_fn(|k| f64::from_bits(self[k].to_bits() | mark(values[k])));
        fn is_clear(self) -> bool = self.iter().all(|mark| mark.to_bits() == 0);
    }
}

/// A pass with exactly `COUNT` terms.
///
/// # Safety
/// As for [`Kernels::pass`] and [`Vector`].
#[inline(always)]
unsafe fn unrolled<V: Vector, const COUNT: usize>(
    starts: &[Start],
    terms: &[Weighted],
    out: *mut f64,
    range: Range<usize>,
) -> bool {
    // SAFETY: the caller vouches for the processor and the range. Every source is read before its place is written.
    unsafe {
        let mut marks = V::splat(0.0);
        let mut at = range.start;
        let mut operands = [(marks, out); COUNT];
        for (operands, term) in operands.iter_mut().zip(&terms[..COUNT]) {
            *operands = (V::splat(term.weight), starts[term.slot].0);
        }
        macro_rules! one_vector {
            () => {
                let mut sum = operands[0].0.times(V::load(operands[0].1.add(at)));
                for (weight, start) in &operands[1..] {
                    sum = sum.plus(weight.times(V::load(start.add(at))));
                }
                sum.store(out.add(at));
                marks = marks.marked(sum);
                at += LANES;
            };
        }
        while at + 4 * LANES <= range.end {
            for _ in 0..4 {
                one_vector!();
            }
        }
        while at < range.end {
            one_vector!();
        }
        marks.is_clear()
    }
}

/// Takes as many blocks of `WIDTH` vectors off the range as fit, with any number of terms.
///
/// # Safety
/// As for [`unrolled`].
#[inline(always)]
unsafe fn blocks<V: Vector, const WIDTH: usize>(
    starts: &[Start],
    terms: &[Weighted],
    out: *mut f64,
    range: &mut Range<usize>,
) -> bool {
    // SAFETY: as in `unrolled`.
    unsafe {
        let mut marks = V::splat(0.0);
        while range.len() >= WIDTH * LANES {
            let mut sums = [V::splat(0.0); WIDTH];
            for term in terms {
                let (weight, start) = (V::splat(term.weight), starts[term.slot].0.add(range.start));
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = sum.plus(weight.times(V::load(start.add(k * LANES))));
                }
            }
            for sum in sums {
                sum.store(out.add(range.start));
                marks = marks.marked(sum);
                range.start += LANES;
            }
        }
        marks.is_clear()
    }
}

type Kernel = unsafe fn(&[Start], &[Weighted], *mut f64, Range<usize>) -> bool;

/// Entry n is the pass for n terms, up to `UNROLLED`. Entry 0 takes any number.
pub(super) struct Kernels([Kernel; UNROLLED + 1]);

/// The kernels for one type of vector.
macro_rules! kernels {
    ($(#[$features:meta])? $vector:ty) => {{
        $(#[$features])?
        unsafe fn few<const N: usize>(starts: &[Start], terms: &[Weighted], out: *mut f64, range: Range<usize>) -> bool {
            // SAFETY: the caller gives the guarantees of `Kernels::pass`.
            unsafe { unrolled::<$vector, N>(starts, terms, out, range) }
        }
        $(#[$features])?
        unsafe fn any(starts: &[Start], terms: &[Weighted], out: *mut f64, mut range: Range<usize>) -> bool {
            // SAFETY: the caller gives the guarantees of `Kernels::pass`.
            unsafe {
                blocks::<$vector, { BLOCK / LANES }>(starts, terms, out, &mut range)
                    & blocks::<$vector, 1>(starts, terms, out, &mut range)
            }
        }
        Kernels([any, few::<1>, few::<2>, few::<3>, few::<4>, few::<5>, few::<6>, few::<7>, few::<8>])
    }};
}

static PORTABLE: Kernels = kernels!([f64; LANES]);

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::*;

    use super::*;

    impl Vector for __m256d {
        vector_methods! {
            fn splat(value: f64) -> Self = _mm256_set1_pd(value);
            fn load(from: *const f64) -> Self = _mm256_loadu_pd(from);
            fn store(self, to: *mut f64) = _mm256_storeu_pd(to, self);
            fn plus(self, other: Self) -> Self = _mm256_add_pd(self, other);
            fn times(self, other: Self) -> Self = _mm256_mul_pd(self, other);
            fn marked(self, values: Self) -> Self = _mm256_or_pd(self, _mm256_sub_pd(values, values));
            fn is_clear(self) -> bool = _mm256_testz_si256(_mm256_castpd_si256(self), _mm256_castpd_si256(self)) == 1;
        }
    }

    pub static KERNELS: Kernels = kernels!(
        #[target_feature(enable = "avx")]
        __m256d
    );
}

impl Kernels {
    /// The fastest that this processor runs. They are chosen once, so a short pass pays no detection.
    pub fn best() -> &'static Self {
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx") {
            return &avx::KERNELS;
        }
        &PORTABLE
    }

    /// Writes the sum of `terms` to `target`, which may be among them, within `range`. Tells whether it is finite.
    ///
    /// # Safety
    /// `range` lies within every buffer and is a multiple of `LANES` long, and nothing else accesses that range of
    /// the target meanwhile.
    #[inline(always)]
    pub unsafe fn pass(
        &self,
        starts: &[Start],
        terms: &[Weighted],
        target: usize,
        range: Range<usize>,
    ) -> bool {
        let kernel = self.0[if terms.len() <= UNROLLED { terms.len() } else { 0 }];
        // SAFETY: `best` chose the kernels for this processor, and the caller vouches for the range.
        unsafe { kernel(starts, terms, starts[target].0, range) }
    }
}

/// Zero for a finite value: ∞ − ∞ and NaN − NaN are NaN.
#[inline(always)]
#[allow(clippy::eq_op)]
fn mark(value: f64) -> u64 {
    (value - value).to_bits()
}

/// Whether no value is a NaN or an infinity.
#[inline]
pub(crate) fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(0, |marks, &value| marks | mark(value)) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_gives_the_plain_sum_and_finds_what_is_not_finite() {
        const LENGTH: usize = 2 * BLOCK + LANES;
        for (kernels, count) in
            [&PORTABLE, Kernels::best()].into_iter().flat_map(|k| (1..12).map(move |n| (k, n)))
        {
            let terms: Vec<_> = (0..count).map(|slot| Weighted::new((slot as f64).cos(), slot)).collect();
            for bad in (0..LENGTH).map(Some).chain([None]) {
                let value = |slot, i| {
                    if (slot, Some(i)) == (0, bad) { f64::INFINITY } else { ((7 * slot + i) as f64).sin() }
                };
                let mut buffers: Vec<Vec<f64>> =
                    (0..count).map(|slot| (0..LENGTH).map(|i| value(slot, i)).collect()).collect();
                let starts: Vec<_> = buffers.iter_mut().map(|buffer| Start(buffer.as_mut_ptr())).collect();
                // SAFETY: every buffer has that length.
                let finite = unsafe { kernels.pass(&starts, &terms, count / 2, 0..LENGTH) };
                let sum = |i| terms.iter().map(|term| term.weight * value(term.slot, i)).sum::<f64>();
                assert_eq!(buffers[count / 2], (0..LENGTH).map(sum).collect::<Vec<_>>());
                assert_eq!(finite, bad.is_none());
            }
        }
    }
}
