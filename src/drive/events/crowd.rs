//! Many events that only record their times, at a cost of about n log n for n of them.
//!
//! Each indicator gets pieces of its own length. A long piece is tried for all. Those that it resolves, and that keep
//! their sides, are *parked*: they go to its end at once. The few others go through it in shorter pieces, in the same way.
//! That holds only while no handler can cut the piece short, so any other event is located with all indicators.

use super::indicator::Indicator;
use super::scan::MAX_PIECE_GROWTH;
use super::{HIGH, MANY_INDICATORS, RootFinder, round_off};
use crate::drive::Action;
use crate::drive::run::Run;
use crate::error::Outcome;
use crate::operators::Operators;
use crate::solution::Sampling;

/// Parking pays if it leaves at most this fraction of the indicators.
const MAX_BUSY: f64 = 0.75;
/// A piece that has too many busy ones shrinks by this ratio. It is irrational, so that no piece ends on a round time,
/// where it could part simultaneous events.
const SHRINKAGE: f64 = 0.447_213_595_499_958;
/// No piece shrinks below this fraction of the step, or so many round-offs of the time, since events may be simultaneous.
const MIN_PIECE: f64 = 1e-6;
const MIN_PIECE_RESOLUTIONS: f64 = 1e3;

/// What is to be done with the piece that ends at this fraction of the step.
pub(super) enum Piece {
    /// Park the indicators that are not busy. Their values at its end are at the high place.
    Parked { end: f64, is_busy: Vec<bool> },
    /// Watch all, as far as this at most.
    Shared { end: f64 },
}

impl RootFinder {
    /// Whether there are many indicators, and most are of events that only record their times.
    pub(super) fn is_crowded<O>(&self, run: &Run<O>) -> bool {
        let count = self.indicators.len();
        let passive = self.indicators.iter().filter(|indicator| run.hooks.only_records(indicator.event));
        count >= MANY_INDICATORS && 2 * passive.count() > count
    }

    /// Chooses the next piece of a crowd, from the fraction `low` of the step towards `last`.
    pub(super) fn choose_piece<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        low: f64,
        last: f64,
    ) -> Outcome<Piece> {
        let h = run.solution.time() - run.solution.time_at(0.0);
        let is_adaptive = run.solution.is_adaptive();
        let mut piece = last - low;
        if is_adaptive {
            if self.last_piece / h <= 0.0 {
                return Ok(Piece::Shared { end: last });
            }
            let longest = self.indicators.iter().map(|indicator| indicator.piece).fold(0.0, f64::max);
            piece /= (piece * h.abs() / (MAX_PIECE_GROWTH * longest)).ceil();
        }
        let min_piece = (MIN_PIECE_RESOLUTIONS * round_off(run)).max(MIN_PIECE);
        if piece < min_piece {
            return Ok(Piece::Shared { end: (low + min_piece).min(last) });
        }
        let mut end = if piece < last - low { low + piece } else { last };
        loop {
            let undefined = self.evaluate_or_nan(run, end, Sampling::Interpolated, HIGH)?;
            let length = is_adaptive.then_some((end - low) * h);
            let all = self.indicators.iter().zip(&self.values[HIGH]);
            let is_busy: Vec<bool> = all.map(|(indicator, &to)| is_busy(indicator, to, length)).collect();
            let busy = || self.indicators.iter().zip(&is_busy).filter(|(_, is_busy)| **is_busy);
            let count = busy().count();
            if undefined.is_none()
                && count as f64 <= MAX_BUSY * self.indicators.len() as f64
                && !self.has_guard_among(&is_busy)
                && busy().all(|(indicator, _)| run.hooks.only_records(indicator.event))
            {
                return Ok(Piece::Parked { end, is_busy });
            }
            if 2 * count < MANY_INDICATORS || end - low <= min_piece {
                return Ok(Piece::Shared { end });
            }
            end = low + SHRINKAGE * (end - low);
        }
    }

    /// Handles the events between the fractions `low` and `high` of the step, with only the busy indicators.
    pub(super) fn handle_busy<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        (low, high): (f64, f64),
        is_busy: &[bool],
    ) -> Outcome<Option<Action>> {
        let h = run.solution.time() - run.solution.time_at(0.0);
        let length = (high - low) * h;
        let mut all = std::mem::take(&mut self.indicators);
        let at_end = self.values[HIGH].clone();
        let places: Vec<usize> = (0..all.len()).filter(|&place| is_busy[place]).collect();
        let put_back = |all: &mut [Indicator], busy: &[Indicator]| {
            for (&place, indicator) in places.iter().zip(busy) {
                all[place] = *indicator;
            }
        };

        self.indicators = places.iter().map(|&place| all[place]).collect();
        let guards = std::mem::take(&mut self.guards);
        let handled = std::mem::take(&mut self.handled);
        let has_parked = std::mem::replace(&mut self.has_parked, true);
        self.resize_values();
        let outcome = if places.is_empty() {
            self.scan.count_piece(length);
            Ok(None)
        } else {
            self.take_shortest_piece(run);
            self.handle_range(run, low, high)
        };
        self.has_parked = has_parked;
        self.guards = guards;

        // `handled` was written if an event has fired. The parked indicators had the same sides then as now.
        let busy_when_handled = std::mem::replace(&mut self.handled, handled);
        if !busy_when_handled.is_empty() {
            self.handled.clone_from(&all);
            put_back(&mut self.handled, &busy_when_handled);
        }
        if let Ok(None) = outcome {
            for (indicator, &value) in all.iter_mut().zip(&at_end) {
                if run.solution.is_adaptive() {
                    indicator.slope = (value - indicator.value) / length;
                    indicator.piece = length.abs();
                }
                indicator.value = value;
            }
            self.time = run.solution.time_at(high);
        }
        put_back(&mut all, &self.indicators);
        self.indicators = all;
        self.resize_values();
        self.take_shortest_piece(run);
        outcome
    }

    /// Makes the last piece of the scan the shortest of any indicator, so that the next is not too long for that one.
    fn take_shortest_piece<O>(&mut self, run: &Run<O>) {
        if run.solution.is_adaptive() {
            let shortest = self.indicators.iter().map(|indicator| indicator.piece).fold(f64::MAX, f64::min);
            self.last_piece = shortest.copysign(self.last_piece);
        }
    }
}

/// Whether an indicator needs a closer look at a piece that takes it to the value `to`. A piece of a controlled step has
/// a `length`.
fn is_busy(indicator: &Indicator, to: f64, length: Option<f64>) -> bool {
    let keeps_side = indicator.side * to > 0.0 && !indicator.chatters;
    let is_unresolved = |length: f64| {
        length.abs() > (MAX_PIECE_GROWTH + MIN_PIECE) * indicator.piece
            || indicator.may_hide_zero([indicator.value, to], length, indicator.piece)
    };
    !keeps_side || length.is_some_and(is_unresolved)
}
