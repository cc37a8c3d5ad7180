//! What a host adds to its operators for sensitivities.

use super::{OperatorResult, Operators, not_implemented};
use crate::tableau::Part;

bitflags::bitflags! {
    /// The optional methods of [`Parametric`] that a host implements, each under the name of its method.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Derivatives: u32 {
        /// The product with ∂f/∂p.
        const PARAMETER_PRODUCT = 1;
        /// The product with its transpose.
        const TRANSPOSED_PARAMETER_PRODUCT = 1 << 1;
        /// The product with the transpose of ∂f/∂y.
        const TRANSPOSED_PRODUCT = 1 << 2;
        /// A preconditioner for the transposed stage equations.
        const TRANSPOSED_SOLVE = 1 << 3;
        /// The cost has a running integral.
        const INTEGRAND = 1 << 4;
        /// The gradient of its integrand.
        const INTEGRAND_GRADIENT = 1 << 5;
    }
}

/// Where a derivative is taken.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Point<'a> {
    /// The time.
    pub t: f64,
    /// The state.
    pub y: &'a [f64],
    /// y′, for an equation with a mass matrix or a residual; otherwise it is empty.
    pub rate: &'a [f64],
}

/// Operators that depend on parameters p.
///
/// Only [`parameters`](Self::parameters) and [`set_parameters`](Self::set_parameters) are needed. A product that
/// is not given comes from the Jacobians of [`Operators`], or else from differences.
///
/// In the products, f is E for [`Part::Explicit`]. For [`Part::Implicit`] it is the rest of the equation: I, or
/// I − M y′ with a mass matrix, or −F with a residual. `part` is never [`Part::Whole`], nor a term that the
/// host lacks.
#[allow(unused_variables)]
pub trait Parametric: Operators {
    /// The parameters. Whatever an event switches in the equation must be among them.
    fn parameters(&self) -> &[f64];

    /// Gives the parameters these values, for differences and for going back across an event.
    fn set_parameters(&mut self, values: &[f64]);

    /// The optional methods that this host implements. The answer must not change.
    fn derivatives(&self) -> Derivatives {
        Derivatives::empty()
    }

    /// Appends the entries of ∂f/∂p that are not zero to `out`, as (unknown, parameter, value). They may come in any
    /// order, and repeats are added. It has no flag among the [`Derivatives`]: `None` says that it is not implemented.
    ///
    /// All the directions of a tangent share one call, where each would need a product of its own. The adjoint uses
    /// it if the transposed product is not given.
    fn parameter_jacobian(
        &mut self,
        part: Part,
        at: Point,
        out: &mut Vec<(usize, usize, f64)>,
    ) -> Option<OperatorResult> {
        None
    }

    /// Adds (∂f/∂p) `change` to `out`, which has the length of the state.
    fn parameter_product(
        &mut self,
        part: Part,
        at: Point,
        change: &[f64],
        out: &mut [f64],
    ) -> OperatorResult {
        not_implemented()
    }

    /// Adds (∂f/∂p)ᵀ `w` to `out`, which has one entry for each parameter.
    fn transposed_parameter_product(
        &mut self,
        part: Part,
        at: Point,
        w: &[f64],
        out: &mut [f64],
    ) -> OperatorResult {
        not_implemented()
    }

    /// Adds (∂f/∂y)ᵀ `w` to `out`.
    fn transposed_product(&mut self, part: Part, at: Point, w: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// Solves (M − λ J)ᵀ `x` = `rhs`, exactly or roughly. It preconditions GMRES in the adjoint.
    fn transposed_solve(&mut self, at: Point, lambda: f64, rhs: &[f64], x: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// r(t, y), whose integral over the run is part of the cost.
    fn integrand(&mut self, t: f64, y: &[f64]) -> f64 {
        f64::NAN
    }

    /// Writes ∂r/∂y and ∂r/∂p. Both arrive as zeros.
    fn integrand_gradient(
        &mut self,
        t: f64,
        y: &[f64],
        by_state: &mut [f64],
        by_parameters: &mut [f64],
    ) -> OperatorResult {
        not_implemented()
    }
}
