//! Lower and upper bounds on the unknowns.

use super::Layout;
use crate::error::{Error, Result};

/// A lower or upper bound for all unknowns, for each variable, or for each unknown. An infinite one is none.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// The same for all.
    All(f64),
    /// One for each variable.
    PerVariable(Vec<f64>),
    /// One for each unknown.
    PerUnknown(Vec<f64>),
}

impl From<f64> for Bound {
    fn from(value: f64) -> Self {
        Self::All(value)
    }
}

impl Bound {
    /// The bound of each unknown.
    fn expand(&self, what: &'static str, layout: &Layout) -> Result<Vec<f64>> {
        let (values, expected) = match self {
            Self::All(value) => return Ok(vec![*value; layout.unknowns()]),
            Self::PerVariable(values) => (values, layout.variables()),
            Self::PerUnknown(values) => (values, layout.unknowns()),
        };
        if values.len() != expected {
            let reason = format!("{} values are given where {expected} are needed", values.len());
            return Err(Error::invalid(what, reason));
        }
        Ok(match self {
            Self::PerVariable(_) => {
                layout.ranges().zip(values).flat_map(|(range, &value)| range.map(move |_| value)).collect()
            }
            _ => values.clone(),
        })
    }
}

/// The interval of every unknown.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Bounds {
    /// `None` if neither is given.
    pub fn new(lower: Option<&Bound>, upper: Option<&Bound>, layout: &Layout) -> Result<Option<Self>> {
        if lower.is_none() && upper.is_none() {
            return Ok(None);
        }
        let lower = lower.unwrap_or(&Bound::All(f64::NEG_INFINITY)).expand("lower bounds", layout)?;
        let upper = upper.unwrap_or(&Bound::All(f64::INFINITY)).expand("upper bounds", layout)?;
        let is_interval = |i: &usize| lower[*i] < upper[*i];
        if let Some(i) = (0..lower.len()).find(|i| !is_interval(i)) {
            let reason = format!("for unknown {i}, {} is not below {}", lower[i], upper[i]);
            return Err(Error::invalid("bounds", reason));
        }
        Ok(Some(Self { lower, upper }))
    }

    /// The value within the bounds of an `unknown` that is nearest to `value`. A NaN stays one.
    #[inline]
    pub fn nearest(&self, unknown: usize, value: f64) -> f64 {
        value.clamp(self.lower[unknown], self.upper[unknown])
    }

    /// The bound that `value` lies beyond, if any.
    #[inline]
    pub fn crossed(&self, unknown: usize, value: f64) -> Option<f64> {
        (value < self.lower[unknown] || value > self.upper[unknown]).then(|| self.nearest(unknown, value))
    }

    /// The bound that is within `distance` of `value`, if any, and the sign of the direction that leads out.
    pub fn beside(&self, unknown: usize, value: f64, distance: impl Fn(f64) -> f64) -> Option<(f64, f64)> {
        [(self.lower[unknown], -1.0), (self.upper[unknown], 1.0)]
            .into_iter()
            .find(|&(bound, _)| bound.is_finite() && (value - bound).abs() <= distance(bound))
    }

    /// The first unknown that is outside its bounds.
    pub fn first_outside(&self, y: &[f64]) -> Option<usize> {
        (0..y.len()).find(|&i| self.crossed(i, y[i]).is_some())
    }

    pub fn project(&self, y: &mut [f64]) {
        y.iter_mut().enumerate().for_each(|(i, y)| *y = self.nearest(i, *y));
    }

    pub fn check_initial_state(&self, y: &[f64]) -> Result<()> {
        let Some(i) = self.first_outside(y) else { return Ok(()) };
        let reason = format!("unknown {i} is {:?}, beyond its bound {:?}", y[i], self.nearest(i, y[i]));
        Err(Error::invalid("initial state", reason))
    }
}
