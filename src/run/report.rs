//! The results of a run.

use serde::{Serialize, Serializer};

use super::Result;
use super::model::Model;
use crate::drive::Integrator;
use crate::models::hp::Field;
use crate::{SchemeName, Statistics, TimeIntegrationScheme};

/// The results of a run. It serialises to what `glmstep run --json` prints, which leaves out the last three fields.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The scheme.
    #[serde(serialize_with = "serialize_scheme")]
    pub scheme: TimeIntegrationScheme,
    /// The time at which the run ended.
    pub time: f64,
    /// Accepted steps, also those before a restart.
    pub steps: u64,
    /// Rejected attempts.
    pub rejected: u64,
    /// The other counts of [`Statistics`].
    pub calls: ByName<u64>,
    /// The events that happened, or `None` if the session defines none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<Vec<Event>>,
    /// An ODE's variables at `<OUTPUTTIMES>`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outputs: Vec<Output>,
    /// An ODE's variables at the end.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub variables: ByName<f64>,
    /// From a `glee` scheme, an estimate of each of them: exact minus computed.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub global_error: ByName<f64>,
    /// The final error of each variable that has an `ExactSolution`.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub errors: ByName<ErrorNorms>,
    /// The final norms of each variable of a PDE that has no `ExactSolution`.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub norms: ByName<ErrorNorms>,
    /// For each variable, its derivative by each parameter that was asked for.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub sensitivities: ByName<ByName<f64>>,
    /// Whether error control chose the steps.
    #[serde(skip)]
    pub adaptive: bool,
    /// A PDE's field at the end.
    #[serde(skip)]
    pub field: Option<Field>,
    /// The warnings, in order and each once. Only with [`install_logger`](super::install_logger) are they all here.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Report {
    pub(super) fn new<M: Model>(model: &M, integrator: &Integrator, outputs: Vec<Output>) -> Result<Self> {
        let solution = integrator.solution();
        let statistics = solution.statistics();
        let events = integrator.events().iter().map(|event| Event { index: event.index, time: event.time });
        let names = if M::IS_ODE { model.names() } else { &[] };
        Ok(Self {
            scheme: solution.scheme().clone(),
            time: solution.time(),
            steps: statistics.steps,
            rejected: statistics.rejected,
            calls: calls(&statistics),
            events: (!model.hooks().events().is_empty()).then(|| events.collect()),
            outputs,
            variables: ByName::zip(names, solution.state().iter().copied()),
            global_error: ByName::zip(names, solution.global_error().into_iter().flatten().copied()),
            errors: model.exact_errors(solution.time(), solution.state())?,
            norms: model.field_norms(solution.state())?,
            sensitivities: ByName(Vec::new()),
            adaptive: solution.is_adaptive(),
            field: model.field(solution.state())?,
            warnings: Vec::new(),
        })
    }
}

/// An event that happened.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Its position in `<EVENTS>`, from 0.
    pub index: usize,
    /// Its time.
    pub time: f64,
}

/// An ODE at one of its output times.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Output {
    /// The time.
    pub time: f64,
    /// The variables.
    pub variables: ByName<f64>,
}

/// How far a variable is from its `ExactSolution`. For an ODE both norms are the absolute error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ErrorNorms {
    /// The L2 norm.
    pub l2: f64,
    /// The maximum norm.
    pub linf: f64,
}

/// Named values, in the order of the session. It serialises as a map.
#[derive(Clone, Debug, PartialEq)]
pub struct ByName<T>(pub(super) Vec<(String, T)>);

impl<T> ByName<T> {
    pub(super) fn zip(names: &[String], values: impl IntoIterator<Item = T>) -> Self {
        Self(names.iter().cloned().zip(values).collect())
    }

    /// The value of this name.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.iter().find_map(|(key, value)| (key == name).then_some(value))
    }

    /// Each name with its value.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &T)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Whether there is no value.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: Serialize> Serialize for ByName<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// Each count of work but the steps.
pub fn calls(statistics: &Statistics) -> ByName<u64> {
    let counts = statistics.named().filter(|(name, _)| !["steps", "rejected"].contains(name));
    ByName(counts.map(|(name, count)| (name.into(), count)).collect())
}

/// A scheme as the command's JSON names it. `order` stands in where the name leaves it out.
pub fn scheme_words(name: &SchemeName, order: Option<usize>) -> impl Serialize {
    #[derive(Serialize)]
    struct Words<'a> {
        method: &'a str,
        variant: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        order: Option<usize>,
        free_parameters: &'a [f64],
    }
    let SchemeName { method, variant, free_parameters, .. } = name;
    Words { method, variant, order: name.order.or(order), free_parameters }
}

pub fn serialize_scheme<S: Serializer>(scheme: &TimeIntegrationScheme, out: S) -> Result<S::Ok, S::Error> {
    scheme_words(scheme.name(), Some(scheme.order())).serialize(out)
}
