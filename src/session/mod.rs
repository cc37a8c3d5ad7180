//! Nektar++ session files.
//!
//! A [`Session`] reads the files once and interprets a section only when it is asked for, so a section that
//! is meant for another solver causes no error. Errors name the file and line; warnings go to [`log`].
//!
//! ```
//! let mut session: glmstep::session::Session = r#"
//!     <NEKTAR> <CONDITIONS>
//!       <PARAMETERS> <P> NumSteps = 20 </P> <P> TimeStep = 1/NumSteps </P> </PARAMETERS>
//!     </CONDITIONS> </NEKTAR>"#
//!     .parse()?;
//! session.set_parameter("NumSteps", "40")?;
//! assert_eq!(session.time_settings()?.step, Some(0.025));
//! # Ok::<(), glmstep::session::SessionError>(())
//! ```

mod bounds;
mod definitions;
mod error;
mod events;
mod files;
mod functions;
mod nektar;
mod parameters;
mod properties;
mod scheme;
mod source;
mod time;
mod unused;
mod variables;
mod xml;

pub use error::{Location, SessionError, SessionErrorKind};
pub use events::Event;
pub use files::Session;
pub use functions::Function;
pub use parameters::Parameters;
pub use properties::{Property, SolverInfo};
pub use source::Source;
pub use time::{TimeSettings, is_time_setting};
pub use xml::Element;

type Result<T, E = SessionError> = std::result::Result<T, E>;
