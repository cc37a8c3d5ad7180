//! Finding the event functions that compare one expression with many numbers, such as the times of doses.

use std::collections::HashMap;

use super::selection::Functions;
use crate::drive::{Level, Levels};
use crate::expr::{Compiler, Expr};

/// An expression gets levels once so many events share it. Fewer cost no more when all are watched.
const MIN_SHARING_EVENTS: usize = 32;

/// The events' levels, and the functions that they refer to.
#[derive(Clone, Debug)]
pub(super) struct SharedFunctions {
    pub levels: Levels,
    pub functions: Functions,
}

impl SharedFunctions {
    /// `None` if too few of the `indicators` share an expression. One that does not is a function of its own.
    pub fn find(compiler: &mut Compiler, indicators: &[Expr]) -> Option<Self> {
        let thresholds: Vec<_> = indicators.iter().map(|&indicator| compiler.threshold(indicator)).collect();
        let mut counts = HashMap::<Expr, usize>::new();
        for threshold in &thresholds {
            *counts.entry(threshold.part).or_default() += 1;
        }
        if counts.values().all(|&count| count < MIN_SHARING_EVENTS) {
            return None;
        }
        let (mut functions, mut numbers) = (Vec::new(), HashMap::new());
        let mut number_of = |function: Expr| {
            *numbers.entry(function).or_insert_with(|| {
                functions.push(function);
                functions.len() - 1
            })
        };
        let mut levels = Vec::new();
        for (&indicator, threshold) in indicators.iter().zip(thresholds) {
            if counts[&threshold.part] < MIN_SHARING_EVENTS {
                levels.push(Level::new(number_of(indicator), 0.0));
            } else {
                let level = Level::new(number_of(threshold.part), threshold.value);
                levels.push(if threshold.is_negated { level.negated() } else { level });
            }
        }
        Some(Self { levels: Levels::new(levels).ok()?, functions: Functions::new(compiler, &functions) })
    }
}
