//! General linear methods for time integration in PDE solvers.
//!
//! A scheme is data, a solver is three closures, and every scheme runs on them.
//!
//! ```
//! use glmstep::{Closures, Solution, TimeIntegrationScheme};
//!
//! // y′ = y² − 2y, with the first term explicit and the second implicit.
//! let scheme: TimeIntegrationScheme = "IMEX::3".parse()?;
//! let mut operators = Closures::new()
//!     .explicit(|_t, y, out| out[0] = y[0] * y[0])
//!     .implicit_solve(|_t, lambda, rhs, y| y[0] = rhs[0] / (1.0 + 2.0 * lambda));
//! let mut solution = Solution::new(&scheme, 0.0, [1.0], &mut operators)?;
//! for _ in 0..100 {
//!     solution.step(0.01, &mut operators)?;
//! }
//! assert!((solution.state()[0] - 2.0 / (1.0 + 2.0_f64.exp())).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Solve y′ = f(t, y) in one call | [`solve_ivp`], [`Ivp`] |
//! | Name a scheme, or make one from matrices | [`TimeIntegrationScheme`], [`Tableau`], [`Catalogue`] |
//! | Describe an equation | [`Operators`] or [`Closures`], and [`Lifting`] |
//! | Take steps, and save them | [`Solution`] |
//! | Integrate under error control, with events and monitors | [`drive::Integrator`] |
//! | Read a Nektar++ session file | [`session::Session`] |
//! | Run one as the command does, or build its equation | [`run::Run`], [`models`] |
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli`, the default | The `glmstep` command. A library user turns it off with `default-features = false` |
//! | `sparse` | Supernodal sparse LU, for matrices whose factors have long columns, such as those of large 3-D meshes |
//! | `mpi` | The sum over ranks, from a communicator of the `mpi` crate |
//!
//! The library never prints: warnings and progress go to [`log`].

use {lapack_src as _, openblas_src as _};

mod capi;
pub mod drive;
mod error;
pub mod expr;
mod linalg;
pub mod models;
#[cfg(feature = "mpi")]
pub mod mpi;
mod operators;
pub mod run;
pub mod scheme;
pub mod sensitivity;
pub mod session;
mod solution;
mod state;
mod stepper;
mod system;
pub mod tableau;
pub mod text;

pub use drive::{Ivp, IvpError, Trajectory, solve_ivp};
pub use error::{Cause, CheckpointError, Error, OperatorError, Result, StepFailure, Unknown};
pub use linalg::{LuError, LuFactors, Matrix, Pattern, Structure};
/// The version of `ndarray` whose arrays a [`Tableau`] takes and a [`Layout`] gives.
pub use ndarray;
pub use num_complex::Complex64;
pub use operators::{
    Closures, Imposition, IntoOperatorResult, Lifting, LinearPart, LinearSolver, Mass, OperatorResult,
    Operators, Projected, Provides,
};
pub use scheme::{Catalogue, Family, SchemeError, SchemeName, StabilityLimits, TimeIntegrationScheme};
pub use solution::{HistoryEntry, Options, Solution, check_checkpoint_path, replace_file};
pub use state::{Bound, Layout, State, Tolerance, Tolerances, as_complex, as_complex_mut};
pub use system::{JacobianMismatch, Statistics, check_jacobian};
pub use tableau::{Input, Part, Tableau};

/// The manual's examples run as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../docs/error-control.md")]
    struct ErrorControl;
    #[doc = include_str!("../docs/checkpoints.md")]
    struct Checkpoints;
    #[doc = include_str!("../docs/exponential-and-fractional.md")]
    struct Exponential;
    #[doc = include_str!("../docs/implicit.md")]
    struct Implicit;
    #[doc = include_str!("../docs/running-a-session.md")]
    struct RunningASession;
    #[doc = include_str!("../docs/sensitivities.md")]
    struct Sensitivities;
    #[doc = include_str!("../docs/spectral-hp.md")]
    struct SpectralHp;
}
