//! The results of a convergence study.

use serde::Serialize;

use super::super::ByName;
use crate::TimeIntegrationScheme;

/// The results of a [`Study`](super::Study).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Convergence {
    /// The time at which errors are measured.
    pub time: f64,
    /// Whether the tolerances are refined, rather than the step.
    pub adaptive: bool,
    /// The results of each scheme.
    pub schemes: Vec<SchemeConvergence>,
    /// The warnings, as in a [`Report`](super::super::Report::warnings).
    pub warnings: Vec<String>,
}

/// The runs of one scheme.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SchemeConvergence {
    /// The scheme.
    pub scheme: TimeIntegrationScheme,
    /// The fine run that errors are measured against, or `None` for `ExactSolution`.
    pub reference: Option<Reference>,
    /// The runs, the coarsest first.
    pub runs: Vec<Level>,
}

/// A fine run that stands in for the exact solution.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reference {
    /// The name of its scheme.
    pub scheme: String,
    /// An estimate of its own error.
    pub accuracy: f64,
}

/// One run of a study.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Level {
    /// Its step, or under error control its leading tolerance.
    pub step_or_tolerance: f64,
    /// What it measured, or why it failed.
    pub result: Result<Measurement, String>,
}

/// The error and the cost of a run. It serialises to the keys of `glmstep converge --json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// Accepted steps.
    pub steps: u64,
    /// Rejected attempts.
    pub rejected: u64,
    /// The 2-norm of the final error over all variables; for a PDE the L2 norm.
    pub error: f64,
    /// The slope of the error against the mean step since the run before, if both errors are resolved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<f64>,
    /// Evaluations of a term or the residual, plus implicit solves.
    pub cost: u64,
    /// The other counts of [`Statistics`](crate::Statistics).
    pub calls: ByName<u64>,
    /// The least wall time of a few repeats, without building the model.
    pub seconds: f64,
}
