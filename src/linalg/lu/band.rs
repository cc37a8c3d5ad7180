//! Banded LU with partial pivoting: LAPACK's, except for bands too narrow to pay for its call per column.

use std::ffi::{c_char, c_int};

use num_complex::Complex64;

use super::{Entry, all_finite, divide_by_pivot, eliminate, largest};
use crate::linalg::Matrix;
use crate::linalg::openblas::{has_workspace, on_one_thread};

/// Factors in LAPACK's band storage: entry (i, j) lies in row lower + upper + i − j of column j, and the first
/// `lower` rows take the fill that pivoting causes.
pub(crate) struct Band<T> {
    lower: usize,
    upper: usize,
    factors: Vec<T>,
    pivots: Vec<c_int>,
    /// The upper diagonals of U that are in use after pivoting.
    upper_used: usize,
}

/// LAPACK's routines for one type of number.
pub(crate) trait Routines: Sized {
    /// False if the matrix is singular.
    fn gbtrf(band: &mut Band<Self>) -> bool;
    fn gbtrs(band: &Band<Self>, x: &mut [Self]);
}

macro_rules! routines {
    ($number:ty, $gbtrf:ident, $gbtrs:ident) => {
        impl Routines for $number {
            fn gbtrf(band: &mut Band<Self>) -> bool {
                let ([n, lower, upper, rows], mut info) = (band.dimensions(), 0);
                let (factors, pivots) = (band.factors.as_mut_ptr().cast(), band.pivots.as_mut_ptr());
                // SAFETY: `new` made `factors` rows × n and `pivots` n long, and checked that both fit a C int.
                unsafe { lapack_sys::$gbtrf(&n, &n, &lower, &upper, factors, &rows, pivots, &mut info) };
                info == 0
            }

            fn gbtrs(band: &Band<Self>, x: &mut [Self]) {
                let ([n, lower, upper, rows], mut info) = (band.dimensions(), 0);
                let (factors, pivots, no_transpose) =
                    (band.factors.as_ptr().cast(), band.pivots.as_ptr(), b'N' as c_char);
                let x = x[..band.pivots.len()].as_mut_ptr().cast();
                // SAFETY: as in `gbtrf`; `x` is n long, and every pivot is a row number, as `new` or `gbtrf` left it.
                unsafe {
                    lapack_sys::$gbtrs(
                        &no_transpose,
                        &n,
                        &lower,
                        &upper,
                        &1,
                        factors,
                        &rows,
                        pivots,
                        x,
                        &n,
                        &mut info,
                    )
                };
            }
        }
    };
}

routines!(f64, dgbtrf_, dgbtrs_);
routines!(Complex64, zgbtrf_, zgbtrs_);

impl<T: Entry> Band<T> {
    pub fn new(size: usize, lower: usize, upper: usize) -> Option<Self> {
        let places =
            size.checked_mul(2 * lower + upper + 1).filter(|&places| c_int::try_from(places).is_ok())?;
        let mut factors = Vec::new();
        factors.try_reserve_exact(places).ok()?;
        factors.resize(places, T::ZERO);
        Some(Self { lower, upper, factors, pivots: vec![1; size], upper_used: 0 })
    }

    fn rows(&self) -> usize {
        2 * self.lower + self.upper + 1
    }

    fn uses_lapack(&self) -> bool {
        self.lower >= T::LAPACK_FROM_WIDTH && has_workspace()
    }

    fn dimensions(&self) -> [c_int; 4] {
        [self.pivots.len(), self.lower, self.upper, self.rows()].map(|number| number as c_int)
    }

    /// Factors a banded [`Matrix`] of the same widths, whose entries are `values`.
    pub fn factor(&mut self, values: &[T]) -> bool {
        let rows = self.rows();
        self.factors.fill(T::ZERO);
        for (to, from) in self.factors.chunks_exact_mut(rows).zip(values.chunks_exact(rows - self.lower)) {
            to[self.lower..].copy_from_slice(from);
        }
        self.factor_in_place(values)
    }

    /// Factors a matrix of any shape. `positions` gives each unknown's place in the band.
    pub fn factor_reordered(&mut self, shape: &Matrix, values: &[T], positions: &[usize]) -> bool {
        let (rows, diagonal) = (self.rows(), self.lower + self.upper);
        self.factors.fill(T::ZERO);
        for (column, j) in positions.iter().enumerate() {
            for (row, place) in shape.column(column) {
                self.factors[j * rows + diagonal + positions[row] - j] = values[place];
            }
        }
        self.factor_in_place(values)
    }

    /// Factors the band, into which `values` have been copied.
    fn factor_in_place(&mut self, values: &[T]) -> bool {
        if self.uses_lapack() {
            return all_finite(values) && on_one_thread(|| T::gbtrf(self));
        }
        let (lower, upper) = (self.lower, self.upper);
        unrolled!(if lower == upper { lower } else { 0 }, [1 2 3 4], N => self.eliminate_columns(N, N),
            self.eliminate_columns(lower, upper))
    }

    /// The places of the last columns that lie below the matrix hold zeros, so all columns are alike.
    #[inline(always)]
    fn eliminate_columns(&mut self, lower: usize, upper: usize) -> bool {
        let (rows, diagonal) = (2 * lower + upper + 1, lower + upper);
        // The last column that an exchange of rows has filled.
        let mut last = 0;
        let mut upper_used = 0;
        for (k, stored) in self.pivots.iter_mut().enumerate() {
            let (column, later) = self.factors[k * rows..].split_at_mut(rows);
            let pivot = largest(&column[diagonal..]);
            *stored = (k + pivot + 1) as c_int;
            last = last.max(k + pivot + upper);
            upper_used = upper_used.max(last - k);
            if pivot != 0 {
                column.swap(diagonal, diagonal + pivot);
                for (offset, other) in later.chunks_exact_mut(rows).take(last - k).enumerate() {
                    other[diagonal - offset - 1..].swap(0, pivot);
                }
            }
            if !divide_by_pivot(column, diagonal) {
                return false;
            }
            for (offset, other) in later.chunks_exact_mut(rows).take(last - k).enumerate() {
                let other = &mut other[diagonal - offset - 1..][..=lower];
                eliminate(other[0], &column[diagonal + 1..], &mut other[1..]);
            }
        }
        self.upper_used = upper_used;
        true
    }

    pub fn solve(&self, x: &mut [T]) {
        if self.uses_lapack() {
            return on_one_thread(|| T::gbtrs(self, x));
        }
        unrolled!(self.lower, [1 2 3 4 5 6], N => self.forward_in_registers::<N>(x), self.forward(x));
        unrolled!(self.upper_used, [1 2 3 4 5 6 7 8], N => self.backward_in_registers::<N>(x), self.backward(x));
    }

    fn forward(&self, x: &mut [T]) {
        let diagonal = self.lower + self.upper;
        for (k, (column, &pivot)) in self.factors.chunks_exact(self.rows()).zip(&self.pivots).enumerate() {
            x.swap(k, pivot as usize - 1);
            eliminate(x[k], &column[diagonal + 1..], &mut x[k + 1..]);
        }
    }

    fn backward(&self, x: &mut [T]) {
        let diagonal = self.lower + self.upper;
        for (k, column) in self.factors.chunks_exact(self.rows()).enumerate().rev() {
            let above = self.upper_used.min(k);
            eliminate(x[k], &column[diagonal - above..diagonal], &mut x[k - above..k]);
            x[k] *= column[diagonal];
        }
    }

    /// Each unknown depends on the one before, so the `N` values that a column changes stay in registers.
    fn forward_in_registers<const N: usize>(&self, x: &mut [T]) {
        let entry = |x: &[T], i: usize| x.get(i).copied().unwrap_or(T::ZERO);
        let mut window: [T; N] = std::array::from_fn(|i| entry(x, i));
        for (k, (column, &pivot)) in self.factors.chunks_exact(self.rows()).zip(&self.pivots).enumerate() {
            let mut known = window[0];
            window = std::array::from_fn(|i| if i + 1 < N { window[i + 1] } else { entry(x, k + N) });
            if pivot as usize != k + 1 {
                // The swap goes through memory, so that it compiles to a branch and not to selects that slow every row.
                let mut spilled = std::hint::black_box(window);
                std::mem::swap(&mut known, &mut spilled[pivot as usize - k - 2]);
                window = spilled;
            }
            x[k] = known;
            let below = &column[column.len() - N..];
            (0..N).for_each(|i| window[i] -= known * below[i]);
        }
    }

    fn backward_in_registers<const N: usize>(&self, x: &mut [T]) {
        let before =
            |x: &[T], end: usize, i: usize| x.get(end.wrapping_sub(i + 1)).copied().unwrap_or(T::ZERO);
        let mut window: [T; N] = std::array::from_fn(|i| before(x, self.pivots.len(), i));
        let first = self.lower + self.upper - N;
        for (k, column) in self.factors.chunks_exact(self.rows()).enumerate().rev() {
            let (known, column) = (window[0], &column[first..][..=N]);
            x[k] = known * column[N];
            window = std::array::from_fn(|i| {
                (if i + 1 < N { window[i + 1] } else { before(x, k, i) }) - known * column[N - 1 - i]
            });
        }
    }
}
