//! What a host supplies: its operators, and its Dirichlet unknowns.

/// Calls a macro with each method of [`Operators`] that can fail, its flag and its arguments.
macro_rules! with_operators {
    ($macro:ident) => {
        $macro! {
            explicit = EXPLICIT (t: f64, y: &[f64], out: &mut [f64]);
            implicit_solve = IMPLICIT_SOLVE (t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]);
            projection = PROJECTION (t: f64, y: &mut [f64]);
            implicit = IMPLICIT (t: f64, y: &[f64], out: &mut [f64]);
            residual = RESIDUAL (t: f64, y: &[f64], rate: &[f64], out: &mut [f64]);
            mass = MASS (t: f64, x: &[f64], out: &mut [f64]);
            mass_solve = MASS_SOLVE (t: f64, x: &mut [f64]);
            jacobian = JACOBIAN (t: f64, y: &[f64], out: &mut Matrix);
            explicit_jacobian = EXPLICIT_JACOBIAN (t: f64, y: &[f64], out: &mut Matrix);
            shifted_jacobian = SHIFTED_JACOBIAN (t: f64, y: &[f64], rate: &[f64], shift: f64, out: &mut Matrix);
            jacobian_product = JACOBIAN_PRODUCT (part: Part, t: f64, y: &[f64], x: &[f64], out: &mut [f64]);
            shifted_solve = SHIFTED_SOLVE (t: f64, y: &[f64], lambda: f64, rhs: &[f64], x: &mut [f64]);
            all_reduce = ALL_REDUCE (values: &mut [f64]);
            time_derivative = TIME_DERIVATIVE (t: f64, y: &[f64], rate: &[f64], out: &mut [f64]);
        }
    };
}

mod closures;
mod forward;
mod lifting;
mod linear;
pub(crate) mod parametric;
mod provides;

pub use closures::{Closures, IntoOperatorResult};
pub use lifting::{Imposition, Lifting};
pub use linear::LinearPart;
pub use provides::{LinearSolver, Mass, Projected, Provides};

use crate::error::OperatorError;
use crate::linalg::Matrix;
use crate::tableau::Part;

/// What an operator returns.
pub type OperatorResult = Result<(), OperatorError>;

#[cold]
pub(crate) fn not_implemented() -> OperatorResult {
    Err(OperatorError::fatal("it is declared in `provides` but not implemented"))
}

/// A host's side of M(t) y′ = E(t, y) + I(t, y), or of F(t, y, y′) = E(t, y).
///
/// [`provides`](Self::provides) states the equation: it lists the operators that exist, and only those are
/// called. Most hosts write three, [`explicit`](Self::explicit), [`implicit_solve`](Self::implicit_solve)
/// and [`projection`](Self::projection). The others make more schemes possible. A scheme that lacks one says
/// which before the first step.
///
/// Every vector has the length of the state. An `out` slice arrives with arbitrary contents and must be
/// written in full.
///
/// A box of operators, or a mutable reference to them, serves too:
///
/// ```
/// use glmstep::drive::{Control, Integrator};
/// use glmstep::{Closures, Operators, Solution};
///
/// let mut boxed: Box<dyn Operators> = Box::new(Closures::new().explicit(|t, _y, out| out[0] = 2.0 * t));
/// let solution = Solution::new(&"rk:4".parse()?, 0.0, [0.0], &mut boxed)?;
/// let mut integrator = Integrator::new(solution, Control::new().step(0.5))?;
/// integrator.run(1.0, &mut boxed)?;
/// let mut borrowed: &mut dyn Operators = boxed.as_mut();
/// integrator.run(3.0, &mut borrowed)?;
/// assert!((integrator.solution().state()[0] - 9.0).abs() < 1e-14);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[allow(unused_variables)]
pub trait Operators {
    /// The operators that this host implements. The answer must not change.
    fn provides(&self) -> Provides;

    /// `out` = E(t, y), the term that an IMEX scheme takes explicitly.
    fn explicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// Solves M y − λ I(t, y) = `rhs` for `y`, or F(t, y, (y − `rhs`)/λ) = 0 for a residual.
    ///
    /// With a [`Lifting`], both `y` and `rhs` arrive with the Dirichlet values in place. The rest of `y` holds
    /// a first guess only if [`Provides::GUESS`] asks for one. λ is negative backward in time.
    fn implicit_solve(&mut self, t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// Projects `y` in place. It is applied to the initial state, and to every stage value and step result
    /// that does not come straight from the host's own implicit solve.
    ///
    /// For a limiter use a scheme in [Shu–Osher form](crate::Tableau::shu_osher), such as `ssp:rk33`. In Butcher form,
    /// as in `RungeKutta:SSP:3`, only the right-hand side sees a projected stage.
    fn projection(&mut self, t: f64, y: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// `out` = I(t, y), the term that [`implicit_solve`](Self::implicit_solve) inverts.
    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// `out` = F(t, y, y′), which takes the place of M y′ − I(t, y).
    fn residual(&mut self, t: f64, y: &[f64], rate: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// What kind of matrix M, or ∂F/∂y′, is.
    fn mass_kind(&self) -> Mass {
        Mass::Varying
    }

    /// `out` = M(t) x.
    fn mass(&mut self, t: f64, x: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// Solves M(t) x = b in place. With a [`Lifting`] it solves for the free unknowns alone: the Dirichlet
    /// entries arrive as zero, and whatever is left in them is ignored.
    fn mass_solve(&mut self, t: f64, x: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// States that I(t, y) = L y, which exponential schemes take exactly.
    fn linear_part(&self) -> Option<&LinearPart> {
        None
    }

    /// Asks the library to solve implicit equations by Newton's method with this linear solver.
    fn linear_solver(&self) -> Option<LinearSolver> {
        None
    }

    /// Adds ∂I/∂y to `out`. Without it the library takes differences.
    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        not_implemented()
    }

    /// Adds ∂E/∂y to `out`. Without it the library takes differences.
    fn explicit_jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        not_implemented()
    }

    /// Adds `shift` ∂F/∂y′ + ∂F/∂y to `out`. Without it the library takes differences.
    fn shifted_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        rate: &[f64],
        shift: f64,
        out: &mut Matrix,
    ) -> OperatorResult {
        not_implemented()
    }

    /// `out` = J x, where J is the derivative of E or I with respect to y. `part` is never [`Part::Whole`].
    fn jacobian_product(
        &mut self,
        part: Part,
        t: f64,
        y: &[f64],
        x: &[f64],
        out: &mut [f64],
    ) -> OperatorResult {
        not_implemented()
    }

    /// Solves (M − λ J) `x` = `rhs`, exactly or roughly, with J the Jacobian at (t, y). It preconditions GMRES.
    fn shifted_solve(
        &mut self,
        t: f64,
        y: &[f64],
        lambda: f64,
        rhs: &[f64],
        x: &mut [f64],
    ) -> OperatorResult {
        not_implemented()
    }

    /// `out` = ∂(E + I)/∂t, or ∂(E − F)/∂t at fixed y′ = `rate`, for Rosenbrock schemes. Without it the library
    /// takes differences.
    fn time_derivative(&mut self, t: f64, y: &[f64], rate: &[f64], out: &mut [f64]) -> OperatorResult {
        not_implemented()
    }

    /// Replaces `values` by their sums over all ranks, each of which owns a slice of the state. It is the
    /// library's only communication, and every rank must receive the same bits.
    fn all_reduce(&mut self, values: &mut [f64]) -> OperatorResult {
        not_implemented()
    }
}
