//! A mass matrix that may be singular: its null spaces, and its inverse on the rest.

use ndarray::{Array2, Axis, aview_mut1, aview1, s};
use ndarray_linalg::{QR, SVD};

use super::{Lu, Matrix, Pattern, Structure, all_finite, dot, irregular, norm_max};
use crate::error::{Cause, Outcome, fail};

/// Null spaces that unit vectors do not span take a dense singular value decomposition, which is tried up to this size.
const MAX_SVD_SIZE: usize = 2000;
/// A matrix counts as singular if its condition number, after scaling its rows, is above this.
const MAX_CONDITION: f64 = 1e11;
/// A singular value of Q J P below this fraction of the entries of J is the round-off of a zero.
const PROJECTION_ROUND_OFF: f64 = 1e-12;
/// A matrix is factored as sparse if fewer than one in this many of its entries are not zero.
const SPARSE_FROM: usize = 8;

/// A subspace of the unknowns or of the equations.
pub(crate) enum Subspace {
    /// Spanned by these unit vectors.
    Units(Vec<usize>),
    /// Spanned by the orthonormal columns of this matrix.
    Basis(Array2<f64>),
}

impl Subspace {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Units(units) => units.len(),
            Self::Basis(basis) => basis.ncols(),
        }
    }

    /// Takes the component in this space out of `x`.
    pub fn remove(&self, x: &mut [f64]) {
        match self {
            Self::Units(units) => units.iter().for_each(|&i| x[i] = 0.0),
            Self::Basis(basis) => {
                let component = basis.dot(&basis.t().dot(&aview1(x)));
                aview_mut1(x).scaled_add(-1.0, &component);
            }
        }
    }

    /// `out` = the component of `x` in this space.
    pub fn component(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Units(units) => {
                out.fill(0.0);
                units.iter().for_each(|&i| out[i] = x[i]);
            }
            Self::Basis(basis) => aview_mut1(out).assign(&basis.dot(&basis.t().dot(&aview1(x)))),
        }
    }
}

type Entries = Vec<(usize, usize, f64)>;

/// The factors of M + N, where N maps the kernel of M onto its cokernel. Dirichlet unknowns are set apart.
pub(crate) struct MassFactors {
    kernel: Subspace,
    cokernel: Subspace,
    entries: Entries,
    size: usize,
    lu: Lu<f64>,
}

impl MassFactors {
    pub fn new(mass: &Matrix, dirichlet: &[usize]) -> Outcome<Self> {
        if !all_finite(&mass.values) {
            return fail(Cause::NonFinite);
        }
        let size = mass.size();
        let mut free = vec![true; size];
        dirichlet.iter().for_each(|&k| free[k] = false);
        let mut entries: Entries =
            mass.non_zeros().filter(|&(row, column, _)| free[row] && free[column]).collect();
        entries.extend(dirichlet.iter().map(|&k| (k, k, 1.0)));

        let (mut in_row, mut in_column) = (vec![false; size], vec![false; size]);
        entries.iter().for_each(|&(row, column, _)| (in_row[row], in_column[column]) = (true, true));
        let [rows, columns] =
            [in_row, in_column].map(|used| (0..size).filter(|&i| !used[i]).collect::<Vec<_>>());
        if rows.len() == columns.len() {
            let pairs = rows.iter().zip(&columns).map(|(&row, &column)| (row, column, 1.0));
            if let Some(lu) = factor(size, entries.iter().copied().chain(pairs).collect()) {
                let (kernel, cokernel) = (Subspace::Units(columns), Subspace::Units(rows));
                return Ok(Self { kernel, cokernel, entries, size, lu });
            }
        }
        let found = (size <= MAX_SVD_SIZE).then(|| Self::by_singular_values(size, entries)).flatten();
        Ok(found.ok_or(Cause::Singular { matrix: "mass matrix without its zero rows and columns" })?)
    }

    fn by_singular_values(size: usize, entries: Entries) -> Option<Self> {
        let mass = dense(size, &entries);
        let scales = mass.map_axis(Axis(1), norm_max);
        let scales = scales.mapv(|max| if max > 0.0 { 1.0 / max } else { 1.0 }).insert_axis(Axis(1));
        let (Some(left), values, Some(right)) = (&mass * &scales).svd(true, true).ok()? else { return None };
        let rank = values.iter().filter(|&&value| value * MAX_CONDITION > 10.0 * values[0]).count();
        if rank == size {
            return None;
        }
        let kernel = right.slice(s![rank.., ..]).t().to_owned();
        let cokernel = (&left.slice(s![.., rank..]) * &scales).qr().ok()?.0;
        let typical = norm_max(&mass);
        let lu = factor(size, sparse(&(mass + typical * cokernel.dot(&kernel.t()))))?;
        Some(Self { kernel: Subspace::Basis(kernel), cokernel: Subspace::Basis(cokernel), entries, size, lu })
    }

    /// The algebraic unknowns: M x = 0.
    pub fn kernel(&self) -> &Subspace {
        &self.kernel
    }

    /// The algebraic equations: xᵀ M = 0.
    pub fn cokernel(&self) -> &Subspace {
        &self.cokernel
    }

    pub fn is_singular(&self) -> bool {
        !matches!(&self.kernel, Subspace::Units(units) if units.is_empty())
    }

    /// Solves the differential equations of M x = b in place, with no component in the kernel.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.cokernel.remove(x);
        self.lu.solve(x);
    }

    /// Turns a change `x` of the right-hand side into the change of the algebraic unknowns that cancels it in the
    /// algebraic equations. `lu` are the [`constraint_factors`](Self::constraint_factors).
    pub fn solve_algebraic(&self, lu: &mut Lu<f64>, x: &mut [f64], work: &mut [f64]) {
        self.cokernel.component(x, work);
        lu.solve(work);
        self.kernel.component(work, x);
    }

    /// The factors of M − Q J P, with P onto the kernel and Q onto the cokernel. It is regular, and there are
    /// factors, if the algebraic equations determine the algebraic unknowns: index 1.
    pub fn constraint_factors(&self, jacobian: &Matrix) -> Option<Lu<f64>> {
        let entries = match (&self.cokernel, &self.kernel) {
            (Subspace::Units(rows), Subspace::Units(columns)) => {
                let within = |&(row, column, _): &_| {
                    rows.binary_search(&row).is_ok() && columns.binary_search(&column).is_ok()
                };
                let block =
                    jacobian.non_zeros().filter(within).map(|(row, column, value)| (row, column, -value));
                self.entries.iter().copied().chain(block).collect()
            }
            (Subspace::Basis(left), Subspace::Basis(right)) => {
                let jacobian = dense(self.size, &jacobian.non_zeros().collect::<Entries>());
                let block = left.t().dot(&jacobian).dot(right);
                let noise =
                    left.mapv(f64::abs).t().dot(&jacobian.mapv(f64::abs)).sum() * PROJECTION_ROUND_OFF;
                if block.svd(false, false).ok()?.1.iter().any(|&value| value <= noise) {
                    return None;
                }
                sparse(&(dense(self.size, &self.entries) - left.dot(&block).dot(&right.t())))
            }
            _ => return None,
        };
        factor(self.size, entries)
    }
}

fn dense(size: usize, entries: &[(usize, usize, f64)]) -> Array2<f64> {
    let mut matrix = Array2::zeros((size, size));
    entries.iter().for_each(|&(row, column, value)| matrix[[row, column]] = value);
    matrix
}

fn sparse(matrix: &Array2<f64>) -> Entries {
    matrix.indexed_iter().map(|((row, column), &value)| (row, column, value)).collect()
}

/// The factors of a matrix, unless it is singular to working precision.
fn factor(size: usize, entries: Entries) -> Option<Lu<f64>> {
    let structure = if entries.len() * SPARSE_FROM < size.saturating_mul(size) {
        Structure::Sparse(Pattern::new(size, entries.iter().map(|entry| (entry.0, entry.1))).ok()?)
    } else {
        Structure::Dense
    };
    let mut matrix = Matrix::zeros(size, &structure).ok()?;
    let mut probe = vec![0.0_f64; size];
    for &(row, column, value) in &entries {
        matrix.add(row, column, value);
        probe[row] = probe[row].max(value.abs());
    }
    let mut lu = Lu::new(&matrix)?;
    if !lu.factor(&matrix, &matrix.values) {
        return None;
    }
    // A right-hand side of each row's own size, in no particular direction, reveals a tiny pivot: the solution is then huge.
    probe.iter_mut().enumerate().for_each(|(i, size)| *size *= irregular(i));
    lu.solve(&mut probe);
    (dot(&probe, &probe) <= size as f64 * MAX_CONDITION.powi(2)).then_some(lu)
}
