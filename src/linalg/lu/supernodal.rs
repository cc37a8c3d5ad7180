//! Supernodal sparse LU, from `faer`, for factors with long columns.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::{Entry, all_finite};
use crate::linalg::Pattern;

pub(crate) struct Supernodal<T> {
    pattern: Pattern,
    symbolic: SymbolicLu<usize>,
    factors: Option<Lu<usize, T>>,
}

fn view(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, usize> {
    SymbolicSparseColMatRef::new_checked(pattern.size(), pattern.size(), &pattern.starts, None, &pattern.rows)
}

impl<T: Entry> Supernodal<T> {
    pub fn new(pattern: &Pattern) -> Option<Self> {
        Some(Self {
            pattern: pattern.clone(),
            symbolic: SymbolicLu::try_new(view(pattern)).ok()?,
            factors: None,
        })
    }

    pub fn factor(&mut self, values: &[T]) -> bool {
        self.factors = None;
        if !all_finite(values) {
            return false;
        }
        let matrix = SparseColMatRef::new(view(&self.pattern), values);
        self.factors = Lu::try_new_with_symbolic(self.symbolic.clone(), matrix).ok();
        // A zero pivot shows only in a solve.
        let mut probe = vec![T::from_real(1.0); self.pattern.size()];
        self.solve(&mut probe);
        self.factors.is_some() && all_finite(&probe)
    }

    pub fn solve(&self, x: &mut [T]) {
        if let Some(factors) = &self.factors {
            factors.solve_in_place(MatMut::from_column_major_slice_mut(x, self.pattern.size(), 1));
        }
    }
}
