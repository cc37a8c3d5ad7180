//! How a host describes itself.

use crate::linalg::Structure;

bitflags::bitflags! {
    /// The [`Operators`](super::Operators) that a host implements, each under the name of its method.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Provides: u32 {
        /// The explicit term.
        const EXPLICIT = 1;
        /// The implicit solve.
        const IMPLICIT_SOLVE = 1 << 1;
        /// The projection.
        const PROJECTION = 1 << 2;
        /// The implicit term itself.
        const IMPLICIT = 1 << 3;
        /// The implicit solve starts from the `y` that it is given, so the library puts a first guess there.
        const GUESS = 1 << 4;
        /// The residual F(t, y, y′).
        const RESIDUAL = 1 << 5;
        /// The product with the mass matrix.
        const MASS = 1 << 6;
        /// The solve with the mass matrix.
        const MASS_SOLVE = 1 << 7;
        /// The Jacobian of the implicit term.
        const JACOBIAN = 1 << 8;
        /// The Jacobian of the explicit term.
        const EXPLICIT_JACOBIAN = 1 << 9;
        /// The shifted Jacobian of the residual.
        const SHIFTED_JACOBIAN = 1 << 10;
        /// Products with the Jacobians.
        const JACOBIAN_PRODUCT = 1 << 11;
        /// A preconditioner for GMRES.
        const SHIFTED_SOLVE = 1 << 12;
        /// The derivative of the right-hand side with respect to time.
        const TIME_DERIVATIVE = 1 << 13;
        /// The sum over all ranks: the state is one slice of a distributed one.
        const ALL_REDUCE = 1 << 14;
    }
}

bitflags::bitflags! {
    /// The values to which the host's [`projection`](super::Operators::projection) is applied. The default is all.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Projected: u32 {
        /// The initial state, and the state at each restart.
        const START = 1;
        /// Stage values that do not come from the host's own solve.
        const STAGES = 1 << 1;
        /// The result of a step, unless it comes from the host's own solve, and dense output.
        const RESULTS = 1 << 2;
    }
}

impl Default for Projected {
    fn default() -> Self {
        Self::all()
    }
}

/// What kind of matrix M, or ∂F/∂y′, is.
///
/// With a direct [`LinearSolver`] the library finds out for itself whether it is singular.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mass {
    /// It never changes, so it is assembled and factored once.
    Constant,
    /// It may change with time or, for a residual, with the state.
    Varying,
    /// It is constant and singular: the problem is a differential-algebraic equation.
    Singular,
}

/// How the library solves the linear systems of Newton's method and of Rosenbrock schemes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// LU factors of a matrix of this structure, which must cover the mass matrix and all Jacobians.
    Direct(Structure),
    /// Matrix-free GMRES, preconditioned by [`shifted_solve`](super::Operators::shifted_solve) if there is one.
    Gmres {
        /// The number of basis vectors that are kept before it restarts.
        restart: usize,
    },
}
