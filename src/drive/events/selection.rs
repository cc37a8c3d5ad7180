//! Evaluating only a few of many indicators, while the others are *parked*.

use super::{HIGH, LOW, Levels, MANY_INDICATORS, RootFinder, TRIAL};
use crate::drive::run::{Run, hook_failure};
use crate::error::Outcome;
use crate::operators::Operators;
use crate::solution::Sampling;

impl RootFinder {
    /// [Measures](Self::measure) the indicators that are not parked.
    pub(super) fn measure_selected<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        t: f64,
        place: usize,
    ) -> Outcome {
        let levels = run.hooks.levels().cloned();
        let position =
            |event: usize| levels.as_ref().map_or(event, |levels| levels.of_event(event).0.function);
        self.selected.clear();
        self.selected.extend(self.indicators.iter().map(|indicator| position(indicator.event)));
        self.functions.resize(levels.as_ref().map_or(self.event_count, Levels::functions), 0.0);
        run.hooks
            .selected_indicators(run.operators, t, run.sampled, &self.selected, &mut self.functions)
            .or_else(|error| run.fail_locally(hook_failure("indicators", error)))?;
        let values = &mut self.values[place];
        for (value, &position) in values.iter_mut().zip(&self.selected) {
            *value = self.functions[position];
        }
        run.solution.sum(values, run.operators)?;
        if let Some(levels) = &levels {
            for (value, indicator) in values.iter_mut().zip(&self.indicators) {
                *value = levels.of_event(indicator.event).0.indicator(*value);
            }
        }
        Ok(())
    }

    /// Runs a `task` that changes no indicator, on those at these `places` alone. It finds their values at the high place.
    fn with_only<T>(&mut self, places: &[usize], task: impl FnOnce(&mut Self) -> T) -> T {
        let few = places.iter().map(|&place| self.indicators[place]).collect();
        let at_high: Vec<f64> = places.iter().map(|&place| self.values[HIGH][place]).collect();
        let indicators = std::mem::replace(&mut self.indicators, few);
        let values = std::mem::replace(&mut self.values, [at_high.clone(), at_high.clone(), at_high]);
        let end_values = std::mem::take(&mut self.end_values);
        let has_parked = std::mem::replace(&mut self.has_parked, true);
        let result = task(self);
        self.indicators = indicators;
        self.values = values;
        self.end_values = end_values;
        self.has_parked = has_parked;
        result
    }

    /// [`evaluate_or_nan`](Self::evaluate_or_nan) at the trial place, where only the indicators at these `places` are needed.
    pub(super) fn evaluate_some<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        theta: f64,
        places: &[usize],
    ) -> Outcome<Option<usize>> {
        if 2 * places.len() > self.indicators.len() {
            return self.evaluate_or_nan(run, theta, Sampling::Interpolated, TRIAL);
        }
        let (outcome, values) = self.with_only(places, |few| {
            let outcome = few.evaluate_or_nan(run, theta, Sampling::Interpolated, TRIAL);
            (outcome, std::mem::take(&mut few.values[TRIAL]))
        });
        for (&place, value) in places.iter().zip(values) {
            self.values[TRIAL][place] = value;
        }
        outcome
    }

    /// [`narrow_bracket`](Self::narrow_bracket), which of many indicators follows only those that fire at the high place.
    pub(super) fn locate<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        low: f64,
        mut high: f64,
        how: Sampling,
    ) -> Outcome<f64> {
        if self.indicators.len() >= MANY_INDICATORS {
            let places: Vec<usize> = self.firing(run.hooks.events(), HIGH).collect();
            let (far, at_near) = self.with_only(&places, |few| {
                let far = few.narrow_bracket(run, low, high, how);
                (far, std::mem::take(&mut few.values[LOW]))
            });
            let far = far?;
            self.evaluate(run, far, how, HIGH)?;
            if self.firing(run.hooks.events(), HIGH).all(|place| places.binary_search(&place).is_ok()) {
                self.start_bracket();
                for (&place, value) in places.iter().zip(at_near) {
                    self.values[LOW][place] = value;
                }
                return Ok(far);
            }
            // Another indicator has crossed earlier, and crosses back before the high end.
            high = far;
        }
        self.narrow_bracket(run, low, high, how)
    }
}
