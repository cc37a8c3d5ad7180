//! The options of a run.

use std::fmt::Display;
use std::path::PathBuf;

use super::model::is_ode;
use super::{Monitor, Report, Result, RunError, collect_warnings, job, sensitivity};
use crate::models::{hp, ode};
use crate::session::Session;

/// A session with the options of `glmstep run`. Nothing is read or checked until it is executed.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Run {
    pub(super) files: Vec<PathBuf>,
    text: Option<String>,
    parameters: Vec<(String, String)>,
    properties: Vec<(String, String)>,
    pub(super) scheme: Option<String>,
    pub(super) outputs: Vec<PathBuf>,
    pub(super) checkpoint: Option<PathBuf>,
    pub(super) restart: Option<PathBuf>,
    /// As they were given, with any repeats.
    pub(super) sensitivities: Vec<String>,
    pub(super) adjoint: bool,
    pub(super) memory: Option<f64>,
}

impl Run {
    /// A run of session files (`.xml` or `.xml.gz`), merged in order.
    pub fn new(files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { files: files.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// A run of the session in a string.
    pub fn from_xml(text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..Self::default() }
    }

    /// Sets a parameter to a number or an expression, as `-P` does. Those defined from it follow.
    pub fn parameter(mut self, name: impl Into<String>, value: impl Display) -> Self {
        self.parameters.push((name.into(), value.to_string()));
        self
    }

    /// Sets a `SOLVERINFO` property, as `-I` does.
    pub fn property(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.properties.push((name.into(), value.into()));
        self
    }

    /// Sets the parameters `RelTol` and `AbsTol`, so that error control chooses the steps.
    pub fn tolerances(self, relative: f64, absolute: f64) -> Self {
        self.parameter("RelTol", format!("{relative:e}")).parameter("AbsTol", format!("{absolute:e}"))
    }

    /// Replaces the session's scheme by a name such as `IMEX::3`, or the path of a `.toml` file.
    pub fn scheme(self, name: impl Into<String>) -> Self {
        Self { scheme: Some(name.into()), ..self }
    }

    /// Adds a file for an ODE's time series (`.csv`) or a PDE's final field (`.csv`, `.vtu`).
    pub fn output(mut self, path: impl Into<PathBuf>) -> Self {
        self.outputs.push(path.into());
        self
    }

    /// Writes the full state at the end, every `IO_CheckSteps` steps, and when the run is interrupted.
    ///
    /// A checkpoint that is there, and that the run does not restart from, is kept beside it. Any other file is refused.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), ..self }
    }

    /// Goes on from a checkpoint to the end of the session's run.
    pub fn restart(self, path: impl Into<PathBuf>) -> Self {
        Self { restart: Some(path.into()), ..self }
    }

    /// Adds a parameter by which an ODE's final state is differentiated. It excludes a checkpoint and a restart.
    pub fn sensitivity(mut self, parameter: &str) -> Self {
        self.sensitivities.push(parameter.trim().into());
        self
    }

    /// Finds the sensitivities by one adjoint sweep for each variable, in place of one tangent for each parameter.
    pub fn adjoint(self, adjoint: bool) -> Self {
        Self { adjoint, ..self }
    }

    /// Keeps the adjoint's record of the run within this many MiB, 1024 by default, by repeating steps.
    pub fn memory(self, mebibytes: f64) -> Self {
        Self { memory: Some(mebibytes), ..self }
    }

    /// Reads the session and applies the parameters and properties, whatever its equation.
    pub fn session(&self) -> Result<Session> {
        let mut session = match &self.text {
            Some(text) => text.parse()?,
            None => Session::read(&self.files)?,
        };
        for (name, value) in &self.parameters {
            session.set_parameter(name, value)?;
        }
        for (name, value) in &self.properties {
            session.set_property(name, value)?;
        }
        Ok(session)
    }

    /// Runs the session to its end.
    pub fn execute(&self) -> Result<Report> {
        self.execute_with(&mut ())
    }

    /// [`execute`](Self::execute) with a monitor, which may be a closure.
    pub fn execute_with(&self, monitor: &mut dyn Monitor) -> Result<Report> {
        let (report, warnings) = collect_warnings(|| self.dispatch(monitor));
        Ok(Report { warnings, ..report? })
    }

    fn dispatch(&self, monitor: &mut dyn Monitor) -> Result<Report> {
        let session = self.session()?;
        let is_ode = is_ode(&session)?;
        let scheme = match &self.scheme {
            Some(name) => name.parse()?,
            None => session.scheme()?,
        };
        match (is_ode, self.sensitivities.is_empty()) {
            (true, true) => job::run::<ode::System>(self, &session, &scheme, monitor),
            (false, true) => job::run::<hp::Solver>(self, &session, &scheme, monitor),
            (true, false) => sensitivity::run(self, &session, &scheme, monitor),
            (false, false) => {
                Err(RunError::Input("--sensitivity needs a session whose EQTYPE is ODE".into()))
            }
        }
    }
}
