//! Dense LU with partial pivoting: LAPACK's, except for matrices too small to pay for the call.

use ndarray::{Array2, OwnedRepr, ShapeBuilder, aview_mut1};
use ndarray_linalg::{FactorizeInto, LUFactorized, Solve};

use super::{Entry, all_finite, divide_by_pivot, eliminate, largest};
use crate::linalg::openblas::{has_workspace, on_one_thread};

pub(crate) enum Dense<T: Entry> {
    /// L and U by columns, as [`divide_by_pivot`] leaves them.
    Small {
        factors: Vec<T>,
        pivots: Vec<usize>,
    },
    Large {
        size: usize,
        factors: Option<LUFactorized<OwnedRepr<T>>>,
    },
}

impl<T: Entry> Dense<T> {
    pub fn new(size: usize) -> Self {
        if size < T::LAPACK_FROM_SIZE || !has_workspace() {
            Self::Small { factors: vec![T::ZERO; size * size], pivots: vec![0; size] }
        } else {
            Self::Large { size, factors: None }
        }
    }

    pub fn factor(&mut self, values: &[T]) -> bool {
        match self {
            Self::Large { size, factors } => {
                *factors = None;
                if all_finite(values) {
                    let matrix = Array2::from_shape_vec((*size, *size).f(), values.to_vec()).ok();
                    *factors = matrix.and_then(|matrix| on_one_thread(|| matrix.factorize_into().ok()));
                }
                factors.is_some()
            }
            Self::Small { factors, pivots } => {
                factors.copy_from_slice(values);
                unrolled!(pivots.len(), [2 3 4 5 6 7 8], N => factor_in_place(&mut factors[..N * N], &mut pivots[..N]),
                    factor_in_place(factors, pivots))
            }
        }
    }

    pub fn solve(&self, x: &mut [T]) {
        match self {
            Self::Large { factors, .. } => {
                let solve = |factors: &LUFactorized<_>| {
                    on_one_thread(|| factors.solve_inplace(&mut aview_mut1(x)).is_ok())
                };
                if !factors.as_ref().is_some_and(solve) {
                    x.fill(T::from_real(f64::NAN));
                }
            }
            Self::Small { factors, pivots } => {
                unrolled!(pivots.len(), [2 3 4 5 6 7 8], N => solve_in_registers::<T, N>(factors, pivots, x),
                    solve_in_place(factors, pivots, x))
            }
        }
    }
}

#[inline(always)]
fn factor_in_place<T: Entry>(factors: &mut [T], pivots: &mut [usize]) -> bool {
    let n = pivots.len();
    for k in 0..n {
        let (column, later) = factors[k * n..].split_at_mut(n);
        let pivot = k + largest(&column[k..]);
        pivots[k] = pivot;
        if pivot != k {
            column.swap(k, pivot);
            later.chunks_exact_mut(n).for_each(|other| other.swap(k, pivot));
        }
        if !divide_by_pivot(column, k) {
            return false;
        }
        for other in later.chunks_exact_mut(n) {
            if other[k] != T::ZERO {
                eliminate(other[k], &column[k + 1..], &mut other[k + 1..]);
            }
        }
    }
    true
}

fn solve_in_place<T: Entry>(factors: &[T], pivots: &[usize], x: &mut [T]) {
    let n = pivots.len();
    for (k, &pivot) in pivots.iter().enumerate() {
        x.swap(k, pivot);
        eliminate(x[k], &factors[k * n + k + 1..(k + 1) * n], &mut x[k + 1..]);
    }
    for k in (0..n).rev() {
        eliminate(x[k], &factors[k * n..k * n + k], x);
        x[k] *= factors[k * n + k];
    }
}

/// [`solve_in_place`] with every index known to the compiler.
#[inline(always)]
fn solve_in_registers<T: Entry, const N: usize>(factors: &[T], pivots: &[usize], x: &mut [T]) {
    let (columns, pivots, x) = (&factors.as_chunks::<N>().0[..N], &pivots[..N], &mut x[..N]);
    let mut values: [T; N] = std::array::from_fn(|i| x[i]);
    for k in 0..N {
        for i in 0..N {
            if i > k && pivots[k] == i {
                values.swap(k, i);
            }
        }
        let known = values[k];
        (0..N).filter(|&i| i > k).for_each(|i| values[i] -= known * columns[k][i]);
    }
    for k in (0..N).rev() {
        let known = values[k];
        (0..N).filter(|&i| i < k).for_each(|i| values[i] -= known * columns[k][i]);
        x[k] = known * columns[k][k];
    }
}
