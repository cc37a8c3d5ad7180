//! LU factors of real and complex matrices of any structure.

/// Evaluates `$fixed` with the constant `$name` equal to `$size` if that is among `$sizes`, and else `$other`.
/// A loop of a few iterations costs more than its arithmetic, unless the compiler knows its length.
macro_rules! unrolled {
    ($size:expr, [$($sizes:literal)*], $name:ident => $fixed:expr, $other:expr) => {
        match $size {
            $($sizes => {
                const $name: usize = $sizes;
                $fixed
            })*
            _ => $other,
        }
    };
}

#[allow(unsafe_code)]
mod band;
mod dense;
mod factors;
mod ordering;
mod sparse;
#[cfg(feature = "sparse")]
mod supernodal;
#[cfg(test)]
mod tests;

use ndarray_linalg::Lapack;
use num_complex::Complex64;

use self::band::Band;
use self::dense::Dense;
pub use self::factors::{LuError, LuFactors};
use self::ordering::MinimumDegree;
use self::sparse::Sparse;
use crate::linalg::{Matrix, Pattern, Structure};

#[cfg(feature = "sparse")]
use faer::traits::ComplexField as SparseEntry;
/// Stands in for the bound that supernodal LU puts on its entries.
#[cfg(not(feature = "sparse"))]
pub(crate) trait SparseEntry {}
#[cfg(not(feature = "sparse"))]
impl<T> SparseEntry for T {}

/// A sparse matrix that can be reordered into a band of this many diagonals beside the main one is factored as a band.
const NARROW_BAND: usize = 16;
/// For a wider one, the band and general sparse LU are compared by the time of a factorisation and so many solves.
const SOLVES_PER_FACTORISATION: f64 = 10.0;
/// Timed in multiplications of sparse LU, a band takes this long for one of its own, and for one in a solve.
const BAND_FACTOR_TIME: f64 = 0.125;
const BAND_SOLVE_TIME: f64 = 0.5;
/// Supernodes pay from this many multiplications for each entry of the factors.
#[cfg(feature = "sparse")]
const SUPERNODAL_FROM: usize = 100;

/// A real or complex number.
pub(crate) trait Entry: Lapack<Real = f64> + Send + band::Routines + SparseEntry {
    const ZERO: Self;
    /// The rows of a dense matrix from which LAPACK is faster, for a factorisation and six solves. Timed against
    /// OpenBLAS 0.3.21 on one thread of an AMD EPYC with AVX2.
    const LAPACK_FROM_SIZE: usize;
    /// The same for the lower diagonals of a band.
    const LAPACK_FROM_WIDTH: usize;

    /// |re| + |im|, which is as good as the modulus for choosing pivots.
    fn size(self) -> f64;

    fn reciprocal(self) -> Self;
}

impl Entry for f64 {
    const ZERO: Self = 0.0;
    const LAPACK_FROM_SIZE: usize = 48;
    const LAPACK_FROM_WIDTH: usize = 48;

    #[inline]
    fn size(self) -> f64 {
        self.abs()
    }

    #[inline]
    fn reciprocal(self) -> Self {
        1.0 / self
    }
}

impl Entry for Complex64 {
    const ZERO: Self = Complex64::new(0.0, 0.0);
    const LAPACK_FROM_SIZE: usize = 24;
    const LAPACK_FROM_WIDTH: usize = 16;

    #[inline]
    fn size(self) -> f64 {
        self.l1_norm()
    }

    #[inline]
    fn reciprocal(self) -> Self {
        const SAFE_TO_SQUARE: std::ops::Range<f64> = 1e-100..1e100;
        if SAFE_TO_SQUARE.contains(&self.size()) {
            return self.conj() * (1.0 / self.norm_sqr());
        }
        let scale = 1.0 / self.size();
        (self * scale).inv() * scale
    }
}

/// The factors of one matrix at a time, in storage that suits its structure.
pub(crate) enum Lu<T: Entry> {
    Dense(Dense<T>),
    Band(Band<T>),
    /// A sparse matrix whose unknown i has the position `positions[i]` in a band.
    Reordered {
        band: Band<T>,
        positions: Vec<usize>,
        work: Vec<T>,
    },
    Sparse(Box<Sparse<T>>),
    #[cfg(feature = "sparse")]
    Supernodal(Box<supernodal::Supernodal<T>>),
}

impl<T: Entry> Lu<T> {
    /// Room for the factors of matrices shaped like `shape`, or `None` if they do not fit in memory.
    pub fn new(shape: &Matrix) -> Option<Self> {
        let size = shape.size();
        Some(match shape.structure() {
            Structure::Dense => Self::Dense(Dense::new(size)),
            Structure::Banded { lower, upper } => Self::Band(Band::new(size, *lower, *upper)?),
            Structure::Sparse(pattern) => Self::for_pattern(pattern)?,
        })
    }

    fn for_pattern(pattern: &Pattern) -> Option<Self> {
        let size = pattern.size();
        let (positions, lower, upper) = ordering::narrowest_band(pattern);
        if lower + upper > NARROW_BAND {
            let sparse = MinimumDegree::new(pattern)?;
            // `faer` makes room for any pivots, which with a dense row is room for a dense matrix.
            #[cfg(feature = "sparse")]
            if sparse.multiplications > SUPERNODAL_FROM * sparse.entries
                && !ordering::dense_rows(pattern).contains(&true)
            {
                return Some(Self::Supernodal(Box::new(supernodal::Supernodal::new(pattern)?)));
            }
            let sparse_time =
                sparse.multiplications as f64 + SOLVES_PER_FACTORISATION * sparse.entries as f64;
            let factor_time = BAND_FACTOR_TIME * lower as f64 * upper as f64;
            let solve_time = BAND_SOLVE_TIME * (2 * lower + upper + 1) as f64;
            let band_time = size as f64 * (factor_time + SOLVES_PER_FACTORISATION * solve_time);
            if sparse_time < band_time {
                return Some(Self::Sparse(Box::new(Sparse::new(pattern, sparse))));
            }
        }
        Some(Self::Reordered { band: Band::new(size, lower, upper)?, positions, work: vec![T::ZERO; size] })
    }

    /// Factors the matrix whose entries are `values`, laid out like those of `shape`.
    pub fn factor(&mut self, shape: &Matrix, values: &[T]) -> Result<(), LuError> {
        let is_factored = match self {
            Self::Dense(dense) => dense.factor(values),
            Self::Band(band) => band.factor(values),
            Self::Reordered { band, positions, .. } => band.factor_reordered(shape, values, positions),
            Self::Sparse(sparse) => return sparse.factor(values),
            #[cfg(feature = "sparse")]
            Self::Supernodal(supernodal) => supernodal.factor(values),
        };
        if is_factored {
            Ok(())
        } else if all_finite(values) {
            Err(LuError::Singular)
        } else {
            Err(LuError::NonFinite)
        }
    }

    /// Solves in place, after a factorisation that succeeded.
    pub fn solve(&mut self, x: &mut [T]) {
        match self {
            Self::Dense(dense) => dense.solve(x),
            Self::Band(band) => band.solve(x),
            Self::Reordered { band, positions, work } => {
                positions.iter().zip(&*x).for_each(|(&position, &value)| work[position] = value);
                band.solve(work);
                positions.iter().zip(x).for_each(|(&position, value)| *value = work[position]);
            }
            Self::Sparse(sparse) => sparse.solve(x),
            #[cfg(feature = "sparse")]
            Self::Supernodal(supernodal) => supernodal.solve(x),
        }
    }
}

fn all_finite<T: Entry>(values: &[T]) -> bool {
    values.iter().all(|value| value.size().is_finite())
}

/// y −= a x.
#[inline]
fn eliminate<T: Entry>(a: T, x: &[T], y: &mut [T]) {
    y.iter_mut().zip(x).for_each(|(y, &x)| *y -= a * x);
}

/// Divides a column by its pivot, and stores the pivot's reciprocal in its place. False for a zero or infinite pivot.
///
/// The part above the diagonal is divided too, which takes the scaling off the critical path of back substitution.
#[inline(always)]
fn divide_by_pivot<T: Entry>(column: &mut [T], diagonal: usize) -> bool {
    let size = column[diagonal].size();
    let reciprocal = column[diagonal].reciprocal();
    column.iter_mut().for_each(|entry| *entry *= reciprocal);
    column[diagonal] = reciprocal;
    size > 0.0 && size < f64::INFINITY
}

/// The position of the largest entry.
#[inline]
fn largest<T: Entry>(column: &[T]) -> usize {
    (1..column.len()).fold(0, |best, i| if column[i].size() > column[best].size() { i } else { best })
}
