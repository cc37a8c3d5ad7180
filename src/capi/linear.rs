//! Linear solvers for Newton's method, Jacobian entries, and the linear part.

use std::ffi::c_int;

use super::arguments::{array, matrix, unknown};
use super::handle::{glmstep_handle, rebuild};
use super::status::{GLMSTEP_INVALID, GLMSTEP_OK, Result, invalid};
use crate::{LinearPart, LinearSolver, Matrix, Pattern, Structure, as_complex};

/// A linear part with one coefficient for each variable.
pub const GLMSTEP_LINEAR_PER_VARIABLE: c_int = 0;
/// One coefficient for each unknown.
pub const GLMSTEP_LINEAR_DIAGONAL: c_int = 1;
/// A (real, imaginary) coefficient for each such pair of unknowns.
pub const GLMSTEP_LINEAR_COMPLEX_DIAGONAL: c_int = 2;
/// A square matrix, by rows.
pub const GLMSTEP_LINEAR_DENSE: c_int = 3;
/// No values: the implicit term is L y + b(t) with a constant L.
pub const GLMSTEP_LINEAR_MATRIX_FREE: c_int = 4;

/// The matrix that a Jacobian callback fills. It holds until the callback returns.
pub struct glmstep_matrix {
    _opaque: (),
}

/// Adds to an entry. A value other than zero outside the solver's structure fails the step, with its position.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_matrix_add(
    matrix: *mut glmstep_matrix,
    row: usize,
    column: usize,
    value: f64,
) -> c_int {
    // SAFETY: it is null, or the `Matrix` that a running Jacobian callback was lent exclusively.
    let Some(matrix) = (unsafe { matrix.cast::<Matrix>().as_mut() }) else { return GLMSTEP_INVALID };
    matrix.add(row, column, value);
    GLMSTEP_OK
}

fn use_newton(handle: glmstep_handle, solver: impl FnOnce() -> Result<LinearSolver>) -> c_int {
    handle.set(|host| {
        solver().map(|solver| rebuild(&mut host.operators, |operators| operators.linear_solver(solver)))
    })
}

/// The library solves implicit equations by Newton's method with GMRES, which restarts after `restart` vectors.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_use_gmres(handle: glmstep_handle, restart: usize) -> c_int {
    use_newton(handle, || Ok(LinearSolver::Gmres { restart }))
}

/// Newton's method with dense LU.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_use_dense_lu(handle: glmstep_handle) -> c_int {
    use_newton(handle, || Ok(LinearSolver::Direct(Structure::Dense)))
}

/// Newton's method with banded LU, with this many diagonals below and above the main one.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_use_banded_lu(handle: glmstep_handle, lower: usize, upper: usize) -> c_int {
    use_newton(handle, || Ok(LinearSolver::Direct(Structure::Banded { lower, upper })))
}

/// Newton's method with LU on a pattern of `count` entries, in a matrix with `size` rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_use_sparse_lu(
    handle: glmstep_handle,
    size: usize,
    count: usize,
    rows: *const usize,
    columns: *const usize,
) -> c_int {
    use_newton(handle, || {
        // SAFETY: each is null or has `count` values.
        let (rows, columns) = unsafe { (array("rows", rows, count)?, array("columns", columns, count)?) };
        let pattern = Pattern::new(size, rows.iter().copied().zip(columns.iter().copied()))?;
        Ok(LinearSolver::Direct(Structure::Sparse(pattern)))
    })
}

/// States that I(t, y) = L y, for exponential schemes. `kind` is a `GLMSTEP_LINEAR_*`, and `count` counts doubles.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_linear_part(
    handle: glmstep_handle,
    kind: c_int,
    count: usize,
    values: *const f64,
) -> c_int {
    handle.set(|host| {
        // SAFETY: it is null or has `count` values.
        let list = unsafe { array("values", values, count)? };
        let side = count.isqrt();
        let part = match kind {
            GLMSTEP_LINEAR_PER_VARIABLE => LinearPart::PerVariable(list.to_vec()),
            GLMSTEP_LINEAR_DIAGONAL => LinearPart::Diagonal(list.to_vec()),
            GLMSTEP_LINEAR_COMPLEX_DIAGONAL if count.is_multiple_of(2) => {
                LinearPart::ComplexDiagonal(as_complex(list).to_vec())
            }
            GLMSTEP_LINEAR_DENSE if side * side == count => {
                // SAFETY: these are the same `count` values.
                LinearPart::Dense(unsafe { matrix("values", values, (side, side))? })
            }
            GLMSTEP_LINEAR_MATRIX_FREE if count == 0 => LinearPart::MatrixFree,
            GLMSTEP_LINEAR_COMPLEX_DIAGONAL | GLMSTEP_LINEAR_DENSE | GLMSTEP_LINEAR_MATRIX_FREE => {
                return Err(invalid(format!("a linear part of this kind cannot have {count} values")));
            }
            _ => return Err(unknown("kind", kind)),
        };
        Ok(rebuild(&mut host.operators, |operators| operators.linear_part(part)))
    })
}
