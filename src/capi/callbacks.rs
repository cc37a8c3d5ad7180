//! The types of the callbacks, and how the engine's buffers reach them.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::rc::Rc;

use super::linear::glmstep_matrix;
use super::status::{GLMSTEP_OK, GLMSTEP_RETRY};
use crate::{Layout, OperatorError, OperatorResult};

/// Writes all of `out` = f(t, y).
pub type glmstep_term_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lengths: *const usize,
        y: *const *const f64,
        out: *const *mut f64,
    ) -> c_int,
>;
/// Solves M y - lambda I(t, y) = rhs for `y`.
pub type glmstep_solve_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lambda: f64,
        lengths: *const usize,
        rhs: *const *const f64,
        y: *const *mut f64,
    ) -> c_int,
>;
/// Changes `y` in place.
pub type glmstep_in_place_fn = Option<
    unsafe extern "C" fn(context: *mut c_void, t: f64, lengths: *const usize, y: *const *mut f64) -> c_int,
>;
/// Writes all of `out` = F(t, y, rate).
pub type glmstep_residual_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lengths: *const usize,
        y: *const *const f64,
        rate: *const *const f64,
        out: *const *mut f64,
    ) -> c_int,
>;
/// Adds a Jacobian at (t, y) to `out`, by `glmstep_matrix_add`.
pub type glmstep_jacobian_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lengths: *const usize,
        y: *const *const f64,
        out: *mut glmstep_matrix,
    ) -> c_int,
>;
/// Adds shift dF/drate + dF/dy to `out`, by `glmstep_matrix_add`.
pub type glmstep_shifted_jacobian_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        shift: f64,
        lengths: *const usize,
        y: *const *const f64,
        rate: *const *const f64,
        out: *mut glmstep_matrix,
    ) -> c_int,
>;
/// Writes `out` = J x, with J the Jacobian at (t, y) of `part`: `GLMSTEP_PART_EXPLICIT` or `GLMSTEP_PART_IMPLICIT`.
pub type glmstep_product_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        part: c_int,
        t: f64,
        lengths: *const usize,
        y: *const *const f64,
        x: *const *const f64,
        out: *const *mut f64,
    ) -> c_int,
>;
/// Solves (M - lambda J) x = rhs, exactly or roughly, with J the Jacobian at (t, y).
pub type glmstep_shifted_solve_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lambda: f64,
        lengths: *const usize,
        y: *const *const f64,
        rhs: *const *const f64,
        x: *const *mut f64,
    ) -> c_int,
>;
/// Replaces `values` by their sums over all ranks. Every rank must receive the same bits.
pub type glmstep_all_reduce_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, count: usize, values: *mut f64) -> c_int>;
/// Writes one value for each Dirichlet unknown. Its status counts as an operator's does.
pub type glmstep_dirichlet_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, t: f64, count: usize, out: *mut f64) -> c_int>;
/// Looks at the solution.
pub type glmstep_monitor_fn = Option<
    unsafe extern "C" fn(context: *mut c_void, t: f64, lengths: *const usize, y: *const *const f64) -> c_int,
>;
/// Writes numbers that depend on the solution: the event indicators, or the longest step.
pub type glmstep_measure_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        t: f64,
        lengths: *const usize,
        y: *const *const f64,
        out: *mut f64,
    ) -> c_int,
>;
/// Handles the event `index`, and may change `y`.
pub type glmstep_event_fn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        index: usize,
        t: f64,
        lengths: *const usize,
        y: *const *mut f64,
    ) -> c_int,
>;

/// The most vectors that one callback takes.
const MAX_VECTORS: usize = 3;

/// The arrays of pointers that callbacks get. They are allocated once, and shared by the callbacks of one handle,
/// which never run within each other.
#[derive(Clone, Default)]
pub(super) struct Tables(Rc<RefCell<Storage>>);

#[derive(Default)]
struct Storage {
    lengths: Vec<usize>,
    pointers: [Vec<*mut f64>; MAX_VECTORS],
}

impl Tables {
    pub fn fit(&self, layout: &Layout) {
        let lengths = layout.ranges().map(|range| range.len()).collect();
        let pointers = std::array::from_fn(|_| vec![std::ptr::null_mut(); layout.variables()]);
        *self.0.borrow_mut() = Storage { lengths, pointers };
    }

    /// The lengths, and for each vector the pointers to its variables. They hold until the next call, and as long
    /// as the vectors are borrowed.
    pub fn point<const I: usize, const O: usize>(
        &self,
        inputs: [&[f64]; I],
        outputs: [&mut [f64]; O],
    ) -> (*const usize, [*const *const f64; I], [*const *mut f64; O]) {
        let Storage { lengths, pointers } = &mut *self.0.borrow_mut();
        let mut tables = pointers.iter_mut();
        let mut fill = |first: *mut f64, length: usize| {
            let table = tables.next().expect("a table for each vector");
            let mut offset = 0;
            for (pointer, length) in table.iter_mut().zip(&*lengths) {
                *pointer = first.wrapping_add(offset);
                offset += length;
            }
            assert_eq!(offset, length, "a vector has the length of the state");
            table.as_ptr()
        };
        let inputs = inputs.map(|vector| fill(vector.as_ptr().cast_mut(), vector.len()).cast());
        let outputs = outputs.map(|vector| fill(vector.as_mut_ptr(), vector.len()));
        (lengths.as_ptr(), inputs, outputs)
    }
}

/// What an operator's status means.
#[inline]
pub(super) fn outcome(status: c_int) -> OperatorResult {
    match status {
        GLMSTEP_OK => Ok(()),
        GLMSTEP_RETRY => Err(OperatorError::retry("it asked for a smaller step")),
        _ => Err(OperatorError::fatal(format!("it returned {status}"))),
    }
}
