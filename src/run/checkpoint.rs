//! Writing the checkpoint of a run, and restarting from it.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::claims::{Claims, is_same_file};
use super::fingerprint::Fingerprint;
use super::model::Model;
use super::output::{KEPT_SUFFIX, Marks};
use super::plan::Plan;
use super::warnings::warn;
use super::{OutputFile, Result, RunError};
use crate::Family;
use crate::drive::Integrator;
use crate::text::{excerpt, follow_links, free_name};

/// A checkpoint may lie outside the run by this fraction of its time, which is round-off.
const ROUND_OFF: f64 = 8.0 * f64::EPSILON;

/// What a run attaches to the integrator's checkpoint, as JSON.
#[derive(Debug, Deserialize, Serialize)]
struct Attachment {
    variables: Vec<String>,
    /// The parameters that events have set. The values are text, since JSON has no infinity.
    parameters: Vec<(String, String)>,
    equation: Fingerprint,
    /// Release 0.1.0 did not write this.
    series: Option<Marks>,
}

/// The file to which a run saves itself.
pub struct Checkpoint {
    file: OutputFile,
    /// Whether the run has written the file, or has been restarted from it.
    is_own: bool,
}

impl Checkpoint {
    /// Makes sure that the file can be replaced, and is none of those that the run has other `claims` on.
    pub fn new(path: &Path, restart: Option<&Path>, claims: &mut Claims) -> Result<Self> {
        let refuse = |error| RunError::Input(format!("--checkpoint {}: {error}", path.display()));
        claims.add(path)?;
        crate::check_checkpoint_path(path).map_err(refuse)?;
        let mut partial = follow_links(path).into_os_string();
        partial.push(".partial");
        if let Some(restart) = restart.filter(|restart| is_same_file(restart, partial.as_ref())) {
            let reason = format!("it is written by way of {}; rename that file", restart.display());
            return Err(refuse(io::Error::other(reason)));
        }
        let file = OutputFile::of_any_kind(path)?;
        // The new contents are written beside the file.
        OutputFile::of_any_kind(&free_name(&follow_links(path), "partial"))?;
        Ok(Self { file, is_own: restart.is_some_and(|restart| is_same_file(restart, path)) })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn write(
        &mut self,
        model: &mut impl Model,
        integrator: &mut Integrator,
        plan: &Plan,
        series: Option<Marks>,
    ) -> Result<()> {
        // A large state may have blown up unnoticed in the last step, and must not replace a good one.
        integrator.solution_mut().check(model)?;
        let parameters = model.changed_parameters().into_iter();
        let attachment = Attachment {
            variables: model.names().to_vec(),
            parameters: parameters.map(|(name, value)| (name, format!("{value:e}"))).collect(),
            equation: Fingerprint::new(model, integrator.solution(), plan.settings.start),
            series,
        };
        let written = crate::replace_file(self.path(), |out| {
            integrator.checkpoint(out, &serde_json::to_vec(&attachment)?)?;
            self.keep_earlier()
        });
        written.map_err(|error| self.file.error(error))?;
        self.is_own = true;
        Ok(())
    }

    /// Gives the checkpoint of another run a second name, before it is replaced.
    fn keep_earlier(&self) -> io::Result<()> {
        if self.is_own || !self.path().metadata().is_ok_and(|found| found.len() > 0) {
            return Ok(());
        }
        let link = free_name(self.path(), KEPT_SUFFIX);
        // Not every file system has hard links.
        let kept = fs::hard_link(follow_links(self.path()), &link)
            .map(|()| link)
            .or_else(|_| self.file.keep_copy())?;
        warn(format_args!(
            "{} held an earlier checkpoint that this run did not start from; it is kept as {}",
            self.path().display(),
            kept.display()
        ));
        Ok(())
    }
}

/// Takes an integrator that is at the start to the state in a checkpoint. Also returns the marks of its series.
pub fn restore(
    path: &Path,
    integrator: Integrator,
    model: &mut impl Model,
    plan: &Plan,
) -> Result<(Integrator, Option<Marks>)> {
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
        return Ok((integrator, None));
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
    Ok((integrator, attachment.series))
}
