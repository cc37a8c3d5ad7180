//! Checks the order and the free parameters with which a generated scheme is asked for.

use std::ops::RangeInclusive;

use super::{Method, SchemeError, SchemeName, TimeIntegrationScheme};
use crate::tableau::Tableau;

/// A name whose method and variant are in the catalogue's spelling.
pub(super) struct Request(pub SchemeName);

impl Request {
    pub fn variant(&self) -> &str {
        &self.0.variant
    }

    pub fn free(&self) -> &[f64] {
        &self.0.free_parameters
    }

    /// The order, which must be one of `valid` and may be left out if that is only one.
    pub fn order(&self, valid: impl IntoIterator<Item = usize>) -> Result<usize, SchemeError> {
        let valid: Vec<usize> = valid.into_iter().collect();
        match (self.0.order, &valid[..]) {
            (None, &[only]) => Ok(only),
            (Some(order), _) if valid.contains(&order) => Ok(order),
            (order, _) => {
                let scheme = match self.free() {
                    [] => self.0.stem(),
                    free => format!("{} with the free parameters {free:?}", self.0.stem()),
                };
                Err(SchemeError::Order { scheme, order, valid: listed(&valid) })
            }
        }
    }

    pub fn refuse(&self, reason: impl Into<String>) -> SchemeError {
        SchemeError::FreeParameters { scheme: self.0.stem(), reason: reason.into() }
    }

    pub fn no_parameters(&self) -> Result<(), SchemeError> {
        if self.free().is_empty() { Ok(()) } else { Err(self.refuse("it takes none")) }
    }

    /// The one free parameter, or its default.
    pub fn parameter(&self, what: &str, default: f64) -> Result<f64, SchemeError> {
        match *self.free() {
            [] => Ok(default),
            [value] => Ok(value),
            _ => Err(self.refuse(format!("it takes one, {what}"))),
        }
    }

    /// A parameter that lies between 0 and 1.
    pub fn fraction(&self, what: &str, value: f64) -> Result<f64, SchemeError> {
        if !(0.0..=1.0).contains(&value) {
            return Err(self.refuse(format!("{what} must be from 0 to 1, not {value}")));
        }
        Ok(value)
    }

    /// A parameter that counts something.
    pub fn count(&self, what: &str, value: f64, range: RangeInclusive<usize>) -> Result<usize, SchemeError> {
        whole_number(what, value, range).map_err(|reason| self.refuse(reason))
    }

    /// The full name.
    pub fn name(&self, order: usize, free: &[f64]) -> SchemeName {
        SchemeName::new(&self.0.method, &self.0.variant, order, free)
    }

    pub fn scheme(&self, order: usize, free: &[f64], method: Method) -> TimeIntegrationScheme {
        TimeIntegrationScheme::with_method(self.name(order, free), method)
    }

    /// The scheme of a tableau that needs no start-up, and whose order must be the one asked for.
    pub fn one_step(&self, free: &[f64], tableau: Tableau) -> Result<TimeIntegrationScheme, SchemeError> {
        let name = self.name(self.order([tableau.order])?, free);
        TimeIntegrationScheme::general_linear(name, Vec::new(), tableau)
    }
}

/// `value` as a whole number within `range`, or why it is none.
pub(super) fn whole_number(what: &str, value: f64, range: RangeInclusive<usize>) -> Result<usize, String> {
    let reason =
        format!("{what} must be a whole number from {} to {}, not {value}", range.start(), range.end());
    range.into_iter().find(|&count| count as f64 == value).ok_or(reason)
}

/// Rising orders in words: `2`, `2 or 3`, `1 to 4`, `2, 4, …, 12`.
pub(super) fn listed(orders: &[usize]) -> String {
    let evenly = |gap: usize| orders.windows(2).all(|pair| pair[1] - pair[0] == gap);
    match orders {
        [first, _, .., last] if evenly(1) => format!("{first} to {last}"),
        [first, second, _, _, .., last] if evenly(2) => format!("{first}, {second}, …, {last}"),
        _ => orders.iter().map(usize::to_string).collect::<Vec<_>>().join(" or "),
    }
}
