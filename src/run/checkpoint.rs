//! Writing the checkpoint of a run, and restarting from it.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use super::model::Model;
use super::plan::Plan;
use super::warnings::warn;
use super::{OutputFile, Result, RunError};
use crate::Family;
use crate::drive::Integrator;
use crate::text::excerpt;

/// A checkpoint may lie outside the run by this fraction of its time, which is round-off.
const ROUND_OFF: f64 = 8.0 * f64::EPSILON;

/// What a run attaches to the integrator's checkpoint, as JSON.
#[derive(Debug, Deserialize, Serialize)]
struct Attachment {
    variables: Vec<String>,
    /// The parameters that events have set. The values are text, since JSON has no infinity.
    parameters: Vec<(String, String)>,
    equation: Fingerprint,
}

/// The path without links, also of a file that is yet to be written.
fn canonical(path: &Path) -> PathBuf {
    let within_folder = || {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(within_folder).unwrap_or_else(|| path.into())
}

/// The file to which a run saves itself.
pub struct Checkpoint(OutputFile);

impl Checkpoint {
    /// Makes sure that the file can be replaced, and is none of the `others` that the run reads or writes.
    pub fn new(path: &Path, others: &[PathBuf]) -> Result<Self> {
        let refuse = |reason| Err(RunError::Input(format!("--checkpoint {}: {reason}", path.display())));
        if others.iter().any(|other| canonical(other) == canonical(path)) {
            return refuse("the run uses that file for something else");
        }
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return refuse("it is not a regular file");
        }
        let file = OutputFile::new(path)?;
        let mut partial = canonical(path).into_os_string();
        partial.push(".partial");
        OutputFile::new(partial)?;
        Ok(Self(file))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, model: &mut impl Model, integrator: &mut Integrator, plan: &Plan) -> Result<()> {
        // A large state may have blown up unnoticed in the last step, and must not replace a good one.
        integrator.solution_mut().check(model)?;
        let parameters = model.changed_parameters().into_iter();
        let attachment = Attachment {
            variables: model.names().to_vec(),
            parameters: parameters.map(|(name, value)| (name, format!("{value:e}"))).collect(),
            equation: Fingerprint::new(model, integrator.solution(), plan.settings.start),
        };
        let written = crate::replace_file(self.path(), |out| {
            integrator.checkpoint(out, &serde_json::to_vec(&attachment)?)
        });
        written.map_err(|error| self.0.error(error))
    }
}

/// Takes an integrator that is at the start to the state in a checkpoint.
pub fn restore(
    path: &Path,
    integrator: Integrator,
    model: &mut impl Model,
    plan: &Plan,
) -> Result<Integrator> {
    let refuse =
        |reason: String| RunError::Input(format!("cannot restart from {}: {reason}", path.display()));
    let mut file = BufReader::new(File::open(path).map_err(|error| refuse(error.to_string()))?);
    let (mut integrator, bytes) =
        integrator.restore(&mut file, model).map_err(|error| refuse(error.to_string()))?;
    let time = integrator.solution().time();
    let (start, end) = (plan.settings.start, plan.end);
    let sign = (end - start).signum();
    let round_off = ROUND_OFF * time.abs();
    if (start - time) * sign > round_off {
        warn(format_args!(
            "the run goes on from t = {time} of {}, which lies before Time = {start}",
            path.display()
        ));
    }
    if (time - end) * sign > round_off {
        return Err(refuse(format!(
            "it is at t = {time}, past the end of this run at {end}; raise FinTime or NumSteps"
        )));
    }
    let Ok(attachment) = serde_json::from_slice::<Attachment>(&bytes) else {
        warn(format_args!("{} is from another program, so its variables cannot be checked", path.display()));
        return Ok(integrator);
    };
    if attachment.variables != model.names() {
        return Err(refuse(format!("its variables are {}", excerpt(&attachment.variables.join(", ")))));
    }
    for (name, value) in &attachment.parameters {
        let value = value.parse().map_err(|_| refuse(format!("its value of `{name}` is no number")))?;
        if !model.change_parameter(name, value) {
            return Err(refuse(format!("an event had set `{name}`, which no event of this session sets")));
        }
    }
    if !attachment.equation.matches(model, integrator.solution()) {
        warn(format_args!("the equation is not the one that {} was written with", path.display()));
        // Derivatives in the history are stale, but the memory of a Caputo derivative is part of the problem.
        if integrator.solution().scheme().family() != Family::Fractional {
            integrator.solution_mut().restart();
        }
    }
    Ok(integrator)
}
