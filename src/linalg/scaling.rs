//! Scaling the rows and columns of a matrix, so that their units decide neither its pivots nor its rank.

use super::{Lu, Matrix, Pattern, Structure, axpy, dot, irregular};

/// A matrix counts as singular if its condition number, after scaling, is above this.
pub(super) const MAX_CONDITION: f64 = 1e11;
/// A matrix is factored as sparse if fewer than one in this many of its entries are not zero.
const SPARSE_FROM: usize = 8;
/// The exponents of a scaling are rounded, so conjugate gradients stop at this residual or after so many iterations.
const EXPONENT_TOLERANCE: f64 = 1e-2;
const MAX_ITERATIONS: usize = 100;

/// The (row, column, value) of each entry that is not zero.
pub(super) type Entries = Vec<(usize, usize, f64)>;

/// A power of two within a factor of 2 of 1/|x|, from the bits of the exponent. Scaling by it adds no round-off.
#[inline]
pub(crate) fn reciprocal_power_of_two(x: f64) -> f64 {
    const TWO_TO_1023: u64 = 2046 << 52;
    let exponent = x.to_bits() & f64::INFINITY.to_bits();
    f64::from_bits(TWO_TO_1023.saturating_sub(exponent)).max(f64::MIN_POSITIVE)
}

/// The diagonals of R and C in R A C.
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaling {
    /// Brings the largest entry of each row near 1.
    pub fn of_rows(rows: usize, columns: usize, entries: &Entries) -> Self {
        let mut largest = vec![0.0_f64; rows];
        for &(row, _, value) in entries {
            largest[row] = largest[row].max(value.abs());
        }
        let scale = |largest: f64| if largest > 0.0 { reciprocal_power_of_two(largest) } else { 1.0 };
        Self { rows: largest.into_iter().map(scale).collect(), columns: vec![1.0; columns] }
    }

    /// Minimises the squares of the logarithms of the entries, so that the result is the same in any units (Curtis and
    /// Reid, J. Inst. Maths Applics 10, 1972). Conjugate gradients solve the normal equations.
    pub fn by_least_squares(rows: usize, columns: usize, entries: &Entries) -> Self {
        let sum_by_line = |term: &dyn Fn(usize, usize, f64) -> f64| {
            let mut sums = vec![0.0; rows + columns];
            for &(row, column, value) in entries {
                let term = term(row, rows + column, value);
                sums[row] += term;
                sums[rows + column] += term;
            }
            sums
        };
        let mut exponents = vec![0.0; rows + columns];
        let mut residual = sum_by_line(&|_, _, value| -value.abs().log2());
        let mut direction = residual.clone();
        let mut squares = dot(&residual, &residual);
        for _ in 0..MAX_ITERATIONS {
            if squares <= EXPONENT_TOLERANCE.powi(2) {
                break;
            }
            let product = sum_by_line(&|row, column, _| direction[row] + direction[column]);
            let length = squares / dot(&direction, &product);
            axpy(length, &direction, &mut exponents);
            axpy(-length, &product, &mut residual);
            let before = std::mem::replace(&mut squares, dot(&residual, &residual));
            direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + squares / before * *d);
        }
        let mut scales: Vec<f64> = exponents.iter().map(|exponent| exponent.round().exp2()).collect();
        let columns = scales.split_off(rows);
        Self { rows: scales, columns }
    }

    /// The entries of R A C.
    pub fn apply(&self, entries: &Entries) -> Entries {
        entries.iter().map(|&(i, j, value)| (i, j, self.rows[i] * value * self.columns[j])).collect()
    }
}

/// The factors of a matrix that is regular to working precision, in some units.
pub(crate) struct ScaledLu {
    lu: Lu<f64>,
    scaling: Scaling,
}

impl ScaledLu {
    /// `None` if the matrix is singular.
    pub(super) fn new(size: usize, entries: &Entries) -> Option<Self> {
        Self::within(size, entries, MAX_CONDITION)
    }

    /// `None` if its condition number is above `max_condition`.
    pub(super) fn within(size: usize, entries: &Entries, max_condition: f64) -> Option<Self> {
        [Scaling::of_rows, Scaling::by_least_squares].into_iter().find_map(|scale| {
            let scaling = scale(size, size, entries);
            Some(Self { lu: factor(size, &scaling.apply(entries), max_condition)?, scaling })
        })
    }

    /// Solves in place.
    pub(super) fn solve(&mut self, x: &mut [f64]) {
        x.iter_mut().zip(&self.scaling.rows).for_each(|(x, scale)| *x *= scale);
        self.lu.solve(x);
        x.iter_mut().zip(&self.scaling.columns).for_each(|(x, scale)| *x *= scale);
    }
}

pub(super) fn is_sparse(size: usize, entries: &Entries) -> bool {
    entries.len() * SPARSE_FROM < size.saturating_mul(size)
}

/// The factors of a matrix, unless its condition number is above `max_condition`.
fn factor(size: usize, entries: &Entries, max_condition: f64) -> Option<Lu<f64>> {
    let structure = if is_sparse(size, entries) {
        Structure::Sparse(Pattern::new(size, entries.iter().map(|entry| (entry.0, entry.1))).ok()?)
    } else {
        Structure::Dense
    };
    let mut matrix = Matrix::zeros(size, &structure).ok()?;
    let mut probe = vec![0.0_f64; size];
    for &(row, column, value) in entries {
        matrix.add(row, column, value);
        probe[row] = probe[row].max(value.abs());
    }
    let mut lu = Lu::new(&matrix)?;
    lu.factor(&matrix, &matrix.values).ok()?;
    // A right-hand side of each row's own size, in no particular direction, reveals a tiny pivot: the solution is then huge.
    probe.iter_mut().enumerate().for_each(|(i, size)| *size *= irregular(i));
    lu.solve(&mut probe);
    (dot(&probe, &probe) <= size as f64 * max_condition.powi(2)).then_some(lu)
}
