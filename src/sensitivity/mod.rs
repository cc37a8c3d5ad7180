//! Derivatives of a run by its parameters and its initial state.
//!
//! A [`Tangent`] carries a few directions forward with the run. An [`Adjoint`] gives the gradient of one cost by
//! everything at once, in a sweep backward. Both differentiate the steps that were taken, with their sizes held
//! fixed, so on the same steps they agree to round-off. Error control watches a tangent's directions beside the state,
//! and those that an adjoint is [given](Adjoint::watching).
//!
//! ```
//! use glmstep::sensitivity::{Adjoint, Parametric};
//! use glmstep::drive::{Control, Integrator};
//! use glmstep::{OperatorResult, Operators, Provides, Solution};
//!
//! /// y′ = −k y
//! struct Decay([f64; 1]);
//!
//! impl Operators for Decay {
//!     fn provides(&self) -> Provides {
//!         Provides::EXPLICIT
//!     }
//!     fn explicit(&mut self, _t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
//!         out[0] = -self.0[0] * y[0];
//!         Ok(())
//!     }
//! }
//!
//! impl Parametric for Decay {
//!     fn parameters(&self) -> &[f64] {
//!         &self.0
//!     }
//!     fn set_parameters(&mut self, values: &[f64]) {
//!         self.0.copy_from_slice(values);
//!     }
//! }
//!
//! let mut decay = Decay([2.0]);
//! let solution = Solution::new(&"rk:4".parse()?, 0.0, [1.0], &mut decay)?;
//! let integrator = Integrator::new(solution, Control::new().step(0.01))?;
//! let mut adjoint = Adjoint::new(integrator, &mut decay)?;
//! adjoint.run(1.0, &mut decay)?;
//! let gradient = adjoint.gradient(&[1.0], &mut decay)?; // of y(1) = exp(−k) y(0)
//! assert!((gradient.parameters[0] + (-2.0_f64).exp()).abs() < 1e-8);
//! assert!((gradient.initial_state[0] - (-2.0_f64).exp()).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adjoint;
mod binomial;
mod events;
mod forward;
mod hooks;
mod jump;
mod perturbation;
mod recorder;
mod replay;
mod store;
mod tangent;
mod variational;
mod watch;

pub use adjoint::{Adjoint, Gradient};
pub use perturbation::Perturbation;
pub use tangent::{Sensitivity, Tangent};

pub use crate::drive::Quantity;
pub use crate::operators::parametric::{Derivatives, Parametric, Point};

use crate::error::{Cause, Error, Outcome, Result, fail};
use crate::linalg::all_finite;

fn check_finite(derivatives: &[f64]) -> Outcome {
    if all_finite(derivatives) { Ok(()) } else { fail(Cause::NonFiniteDerivative) }
}

/// Refuses a vector that is not `length` finite numbers.
fn check_vector(what: &'static str, values: &[f64], length: usize) -> Result<()> {
    if values.len() != length {
        return Err(Error::invalid(what, format!("it has {} values, not {length}", values.len())));
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(place) => Err(Error::invalid(what, format!("entry {place} is {}", values[place]))),
        None => Ok(()),
    }
}
