//! Error, observed order and cost as the step is halved or the tolerances are tightened.

mod report;
mod trial;

pub use self::report::{Convergence, Level, Measurement, Reference, SchemeConvergence};
use self::trial::{FineRun, Trial, best_fine_run};
use super::model::{Model, is_ode};
use super::{Monitor, Result, Run, RunError, collect_warnings};
use crate::TimeIntegrationScheme;
use crate::models::{hp, ode};
use crate::session::Session;

/// A convergence study, with the options of `glmstep converge`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    run: Run,
    schemes: Vec<String>,
    levels: u32,
    fine_run: bool,
}

impl Study {
    /// The number of runs of each scheme, unless [`levels`](Self::levels) sets it.
    pub const DEFAULT_LEVELS: u32 = 5;
    /// The most runs of each scheme. The last has half a million times the steps of the first.
    pub const MAX_LEVELS: u32 = 20;

    /// A study of a run's session, parameters, properties and scheme. Its other options are not used.
    pub fn new(run: Run) -> Self {
        Self { run, schemes: Vec::new(), levels: Self::DEFAULT_LEVELS, fine_run: false }
    }

    /// Compares these schemes, in place of the run's.
    pub fn schemes(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { schemes: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// The number of runs of each scheme. Each has half the step of the one before, or a tenth of its tolerances.
    pub fn levels(self, levels: u32) -> Self {
        Self { levels, ..self }
    }

    /// Measures against a fine run although there is an `ExactSolution`, to leave out the error in space.
    pub fn fine_run(self, fine_run: bool) -> Self {
        Self { fine_run, ..self }
    }

    /// Makes the runs. A run that fails is reported in its [`Level`]; it is an error only if all do.
    pub fn execute(&self) -> Result<Convergence> {
        self.execute_with(&mut ())
    }

    /// [`execute`](Self::execute) with a monitor, which may be a closure.
    pub fn execute_with(&self, monitor: &mut dyn Monitor) -> Result<Convergence> {
        let (convergence, warnings) = collect_warnings(|| {
            if !(1..=Self::MAX_LEVELS).contains(&self.levels) {
                let reason = format!("--levels {} is not from 1 to {}", self.levels, Self::MAX_LEVELS);
                return Err(RunError::Input(reason));
            }
            let session = self.run.session()?;
            let compare =
                if is_ode(&session)? { Self::compare::<ode::System> } else { Self::compare::<hp::Solver> };
            compare(self, &session, monitor)
        });
        Ok(Convergence { warnings, ..convergence? })
    }

    /// At least one scheme.
    fn parse_schemes(&self, session: &Session) -> Result<Vec<TimeIntegrationScheme>> {
        let names = if self.schemes.is_empty() { self.run.scheme.as_slice() } else { &self.schemes };
        if names.is_empty() {
            return Ok(vec![session.scheme()?]);
        }
        names.iter().map(|name| Ok(name.parse()?)).collect()
    }

    fn compare<M: Model>(&self, session: &Session, monitor: &mut dyn Monitor) -> Result<Convergence> {
        let schemes = self.parse_schemes(session)?;
        monitor.files()?;
        let (first, model) = Trial::<M>::new(session, &schemes[0])?;
        let mut trials = vec![first];
        for scheme in &schemes[1..] {
            let (mut trial, _) = Trial::new(session, scheme)?;
            // With CFL and NumSteps, each scheme would end at a time of its own.
            trial.plan.end = trials[0].plan.end;
            trials.push(trial);
        }
        let plan = &trials[0].plan;
        if plan.end == plan.settings.start {
            return Err(session.location().error("the run has no steps to refine").into());
        }
        let exact_variables = model.exact_errors(plan.end, model.start().0.values())?.iter().len();
        let needs_fine_run = self.fine_run || exact_variables != model.names().len();

        let mut results = Vec::new();
        let mut fine_runs: Vec<FineRun> = Vec::new();
        for trial in &trials {
            if needs_fine_run && !fine_runs.iter().any(|fine| trial.is_comparable_to(fine.scheme)) {
                fine_runs.push(best_fine_run(trial, &trials, self.levels, &model, monitor)?);
            }
            let fine = fine_runs.iter().find(|fine| trial.is_comparable_to(fine.scheme));
            results.push(trial.measure(self.levels, fine, &model, monitor)?);
        }
        let mut runs = results.iter().flat_map(|result| &result.runs);
        if let Some(Level { result: Err(reason), .. }) = runs.clone().next_back()
            && runs.all(|run| run.result.is_err())
        {
            return Err(RunError::Failed(format!("every run failed; in the last, {reason}")));
        }
        let adaptive = plan.settings.is_adaptive();
        Ok(Convergence { time: plan.end, adaptive, schemes: results, warnings: Vec::new() })
    }
}
