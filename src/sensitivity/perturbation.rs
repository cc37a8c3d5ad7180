//! The directions of sensitivities, and their sizes.

use super::check_vector;
use super::variational::Variation;
use crate::error::{Error, Result};
use crate::linalg::{SparseVector, axpy, irregular};

/// A parameter below this is small enough that the choice of its scale matters to the error.
const SMALL: f64 = 0.1;

/// A direction in which the start of a run is changed.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Perturbation {
    state: Option<Vec<f64>>,
    parameters: Option<ParameterChange>,
}

#[derive(Clone, Debug, PartialEq)]
enum ParameterChange {
    All(Vec<f64>),
    One { index: usize, change: f64 },
}

impl Perturbation {
    /// No change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Changes the initial state. The algebraic unknowns of a DAE follow from the others, whatever is given here.
    pub fn state(self, change: impl Into<Vec<f64>>) -> Self {
        Self { state: Some(change.into()), ..self }
    }

    /// Changes the parameters.
    pub fn parameters(self, change: impl Into<Vec<f64>>) -> Self {
        Self { parameters: Some(ParameterChange::All(change.into())), ..self }
    }

    /// Changes the parameter at this `index`, and no other. A direction for each of many parameters then takes no
    /// memory for all the zeros.
    pub fn parameter(self, index: usize, change: f64) -> Self {
        Self { parameters: Some(ParameterChange::One { index, change }), ..self }
    }

    /// A change of every unknown and parameter by an irregular fraction of itself, or of 1 where it is zero. It excites
    /// every mode, but for a coincidence. An empty slice leaves the state, or the parameters, unchanged.
    pub fn generic(state: &[f64], parameters: &[f64]) -> Self {
        let change = |(i, &value): (usize, &f64)| irregular(i) * magnitude(value);
        let mut changes: Vec<f64> = state.iter().chain(parameters).enumerate().map(change).collect();
        let parameters = changes.split_off(state.len());
        let [state, parameters] =
            [changes, parameters].map(|part| Some(part).filter(|part| !part.is_empty()));
        Self { state, parameters: parameters.map(ParameterChange::All) }
    }

    /// Refuses one that does not fit so many unknowns and parameters.
    pub(super) fn variation(&self, size: usize, parameters: usize) -> Result<Variation> {
        const WHAT: &str = "perturbation of the parameters";
        let mut change = Variation::new(size, SparseVector::default());
        if let Some(state) = &self.state {
            check_vector("perturbation of the state", state, size)?;
            change.state_mut()[..size].copy_from_slice(state);
        }
        match &self.parameters {
            None => {}
            Some(ParameterChange::All(values)) => {
                check_vector(WHAT, values, parameters)?;
                change.parameters = SparseVector::from_dense(values);
            }
            &Some(ParameterChange::One { index, .. }) if index >= parameters => {
                return Err(Error::invalid(WHAT, format!("there is no parameter {index}")));
            }
            &Some(ParameterChange::One { index, change }) if !change.is_finite() => {
                return Err(Error::invalid(WHAT, format!("entry {index} is {change}")));
            }
            &Some(ParameterChange::One { index, change: value }) => change.parameters.set(index, value),
        }
        Ok(change)
    }
}

fn magnitude(value: f64) -> f64 {
    if value.is_normal() { value.abs() } else { 1.0 }
}

/// The size of a direction, by which the absolute tolerances of its sensitivities are multiplied.
#[derive(Clone, Copy)]
pub(super) struct DirectionSize {
    /// The largest |δp|/|p| among the parameters and the unknowns.
    relative: f64,
    /// The largest |δp|/max(|p|, 1).
    least: f64,
}

impl DirectionSize {
    pub fn of(change: &Variation, state: &[f64], parameters: &[f64]) -> Self {
        let of_parameters = change.parameters.iter().map(|(index, change)| (change, &parameters[index]));
        let pairs = change.state().iter().copied().zip(state).chain(of_parameters);
        let largest = |floor: f64| {
            let ratios = pairs.clone().map(|(change, &value)| change.abs() / magnitude(value).max(floor));
            ratios.fold(0.0, f64::max).min(f64::MAX)
        };
        Self { relative: largest(0.0), least: largest(1.0) }
    }

    /// The factor for sensitivities that have been as large as `peak`. It is the relative size, which gives the
    /// atol/|p| of CVODES (Hindmarsh et al., ACM TOMS 31, 2005). But a parameter may be small without that being its
    /// scale, so one below 1 loosens the tolerance only as far as the sensitivities have grown.
    pub fn factor(self, peak: f64) -> f64 {
        peak.max(self.least).min(self.relative).max(f64::MIN_POSITIVE)
    }

    pub fn relative(self) -> f64 {
        self.relative
    }

    /// The same size, whose factor is always the relative one.
    pub fn loosened(self) -> Self {
        Self { least: self.relative, ..self }
    }
}

/// At most two directions that excite all that the `changes` do: their sum with irregular weights, each on its own
/// scale, and the same for those of small parameters on the scale 1, which the first may hide.
pub(super) fn condense(changes: Vec<Variation>, state: &[f64], parameters: &[f64]) -> Vec<Variation> {
    if changes.len() <= 2 {
        return changes;
    }
    let sizes: Vec<_> = changes.iter().map(|change| DirectionSize::of(change, state, parameters)).collect();
    let sum = |divisor: fn(&DirectionSize) -> Option<f64>| {
        let mut sum = None;
        for (i, (change, size)) in changes.iter().zip(&sizes).enumerate() {
            let Some(divisor) = divisor(size).filter(|divisor| divisor.is_normal()) else { continue };
            let sum =
                sum.get_or_insert_with(|| Variation::new(state.len(), SparseVector::full(parameters.len())));
            axpy(irregular(i) / divisor, change.state(), sum.state_mut());
            change.parameters.add_to(irregular(i) / divisor, sum.parameters.values_mut());
        }
        sum
    };
    let small = sum(|size| (size.least < SMALL * size.relative).then_some(size.least));
    sum(|size| Some(size.relative)).into_iter().chain(small).collect()
}
