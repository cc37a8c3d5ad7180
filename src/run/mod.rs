//! Running a session file, as `glmstep run` and `glmstep converge` do.
//!
//! ```
//! use glmstep::run::{self, Run};
//!
//! run::install_logger(None)?;
//! let report = Run::new(["xml-examples/ode/kaps.xml"]).scheme("IMEX::3").execute()?;
//! assert!(report.errors.iter().all(|(_, error)| error.l2 < 1e-5) && report.warnings.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Run`] has the command's options and gives a [`Report`]. A [`Monitor`] follows the run and may interrupt it.
//! A [`Study`] measures convergence. [`install_logger`] says which warnings a report holds.

mod builder;
mod checkpoint;
mod claims;
mod error;
mod fingerprint;
mod job;
mod model;
mod monitor;
mod observer;
mod output;
mod plan;
mod report;
mod sensitivity;
mod study;
mod switching;
mod warnings;

pub use builder::Run;
pub use error::{Result, RunError};
pub use monitor::{Monitor, Position, Sample, SampleKind, Snapshot};
pub use output::OutputFile;
pub use report::{ByName, ErrorNorms, Event, Output, Report, scheme_words};
pub use study::{Convergence, Level, Measurement, Reference, SchemeConvergence, Study};
pub use warnings::{collect_warnings, install_logger};
