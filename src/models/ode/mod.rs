//! Systems of ordinary differential and differential-algebraic equations from session files.
//!
//! The equation is y′ = λy + E(t, y) + I(t, y), or F(t, y, y′) = λy + E + I where the session has a `Residual`.
//! Its expressions and their exact derivatives are compiled once.
//!
//! ```
//! use glmstep::models::ode::System;
//! use glmstep::{Solution, session::Session};
//!
//! let session: Session = r#"
//!     <NEKTAR> <CONDITIONS>
//!       <VARIABLES> <V> y </V> </VARIABLES>
//!       <FUNCTION NAME="InitialConditions"> <E VAR="y" VALUE="1" /> </FUNCTION>
//!       <FUNCTION NAME="ImplicitRHS"> <E VAR="y" VALUE="-3*y" /> </FUNCTION>
//!     </CONDITIONS> </NEKTAR>"#
//!     .parse()?;
//! let scheme = "BackwardEuler".parse()?;
//! let mut system = System::new(&session, &scheme)?;
//! let mut solution = Solution::new(&scheme, 0.0, system.initial_state(), &mut system)?;
//! solution.step(1.0, &mut system)?;
//! assert_eq!(solution.state(), [0.25]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod equation;
mod events;
mod jacobian;
mod jumps;
mod levels;
mod scope;
mod selection;
mod sensitivity;
mod system;

pub use events::Events;
pub use system::System;

type Result<T, E = crate::session::SessionError> = std::result::Result<T, E>;
