//! Backward differentiation formulas of variable step and order, for error control.
//!
//! The formula of order k makes the polynomial through the new state and the last k satisfy the equation at the
//! new time. The polynomial through the last k + 1 predicts, and the difference of the two estimates the error
//! (Hairer, Nørsett and Wanner, Solving ODEs I, III.5 and III.7).

mod formula;
mod record;

use self::formula::Formula;
use super::{Attempted, History, Properties, Stepper};
use crate::error::{Outcome, Result};
use crate::linalg::{Buffers, Weighted};
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::tape::Tape;
use crate::system::{Context, Equation};
use crate::tableau::{Input, Part};

/// Steps aim at this share of the tolerance, since a change of step is dear and the local errors add up.
const TARGET: f64 = 1.0 / 6.0;
/// A step grows only by at least this factor, so that factorisations last.
const WORTHWHILE: f64 = 1.3;
/// It shrinks only by at least this one.
const LEAST: f64 = 0.85;

pub(super) struct BdfStepper {
    /// The latest states, newest first, and then the three work slots.
    buffers: Buffers,
    /// The steps between them.
    steps: Vec<f64>,
    points: usize,
    order: usize,
    /// Accepted steps since the order last changed or the step last grew.
    settled: usize,
    rejections: usize,
    /// The step and the order of the last attempt.
    attempted: (f64, usize),
    formula: Formula,
    terms: Vec<Weighted>,
}

impl BdfStepper {
    pub fn new(highest: usize, y: &[f64], cx: &mut Context) -> Result<Self> {
        cx.require().solve(Part::Whole)?;
        let (buffers, terms) = (
            Buffers::new(y, highest + 4, cx.host.equation.settings.threads),
            Vec::with_capacity(highest + 2),
        );
        Ok(Self {
            buffers,
            steps: vec![0.0; highest],
            points: 1,
            order: 1,
            settled: 0,
            rejections: 0,
            attempted: (0.0, 1),
            formula: Formula::new(highest),
            terms,
        })
    }

    /// The slots of the candidate, the known part of the formula, and the error estimate.
    fn work(&self) -> [usize; 3] {
        [1, 2, 3].map(|offset| self.steps.len() + offset)
    }

    /// How long before the end of a step `h` each past state lies, in units of `h`.
    fn ages(&self, h: f64) -> [f64; 8] {
        let mut ages = [1.0; 8];
        (1..self.points).for_each(|j| ages[j] = ages[j - 1] + self.steps[j - 1] / h);
        ages
    }

    /// The norm of the error that the formula of this order would have made.
    fn error_of_order(&mut self, order: usize, cx: &mut Context) -> Outcome<f64> {
        let ([candidate, work, _], ages) = (self.work(), self.ages(self.attempted.0));
        formula::extrapolation(&ages[..=order], &mut self.terms);
        self.terms.push(Weighted::new(-1.0, candidate));
        self.buffers.combine(work, &self.terms);
        let (error, candidate) = self.buffers.pair(work, candidate);
        cx.host.equation.clear_dirichlet(error);
        Ok(cx.host.error_norm(error, candidate, candidate)? / ages[order])
    }
}

fn factor(error: f64, order: usize) -> f64 {
    (TARGET / error).powf(1.0 / (order as f64 + 1.0))
}

impl Stepper for BdfStepper {
    fn properties(&self) -> Properties {
        Properties { history: History::VariableStep, is_explicit: false }
    }

    fn state(&self) -> &[f64] {
        self.buffers.get(0)
    }

    fn state_mut(&mut self) -> &mut [f64] {
        self.buffers.get_mut(0)
    }

    fn restart(&mut self) {
        (self.points, self.order, self.settled, self.rejections) = (1, 1, 0, 0);
    }

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let ([candidate, known, error], span) = (self.work(), cx.span());
        // A history from the other direction, or of far shorter steps, predicts nothing.
        let fits = self.points > 1 && span.h / self.steps[0] > 0.0 && span.h / self.steps[0] <= 1e3;
        let (order, ages) = (if fits { self.order.min(self.points - 1) } else { 1 }, self.ages(span.h));
        self.attempted = (span.h, if fits { order } else { 0 });
        self.formula.fit(if fits { &ages[..=order] } else { &[1.0, 2.0] });
        if fits {
            self.buffers.combine(error, &self.formula.predictor);
        } else {
            let (y, slope) = self.buffers.pair(0, error);
            if cx.host.equation.has_derivative(Part::Whole) {
                cx.ydot(span.start, y, slope)?
            } else {
                slope.fill(0.0)
            }
            self.buffers.combine(error, &[Weighted::new(span.h, error), Weighted::new(1.0, 0)]);
        }
        self.buffers.combine(known, &self.formula.known);
        self.buffers.combine(candidate, &[Weighted::new(1.0, error)]);

        let (z, y) = self.buffers.pair(known, candidate);
        cx.before_stage(1, span.end);
        cx.solve_from(Part::Whole, span.end, self.formula.gamma * span.h, z, y)?;
        cx.after_stage(1, span.end, y);
        let scale = if fits { 1.0 / ages[order] } else { 0.5 };
        self.buffers.combine(error, &[Weighted::new(scale, candidate), Weighted::new(-scale, error)]);
        Ok(())
    }

    fn check_recordable(&self, _: &Equation) -> Result<()> {
        Ok(())
    }

    fn record(&mut self, cx: &mut Context, tape: &mut Tape) -> Outcome {
        self.attempt(cx).map(|()| self.describe(cx, tape))
    }

    fn attempted(&mut self) -> Attempted<'_> {
        let [candidate, _, error] = self.work();
        Attempted::in_buffers(&mut self.buffers, candidate, Some((error, self.attempted.1.max(1))))
    }

    fn accept(&mut self) {
        if self.attempted.1 == 0 {
            (self.points, self.order) = (1, 1);
        }
        (0..=self.steps.len()).rev().for_each(|slot| self.buffers.swap(slot, slot + 1));
        self.steps.rotate_right(1);
        self.steps[0] = self.attempted.0;
        self.points = (self.points + 1).min(self.steps.len() + 1);
    }

    fn adapt(&mut self, cx: &mut Context, error: f64) -> Outcome<Option<f64>> {
        let (order, rejected) = (self.attempted.1.max(1), error > 1.0);
        self.rejections = if rejected { self.rejections + 1 } else { 0 };
        self.settled += 1;
        // The formula's error is smooth, and so tells of other orders, only after a few like steps. While the step
        // would stay as it is, every third is enough to ask.
        let passes = |factor: f64| error * factor.powi(order as i32 + 1) <= TARGET;
        let due =
            self.settled > order && ((self.settled - order) % 3 == 1 || passes(WORTHWHILE) || !passes(LEAST));
        let free = !rejected && (due || self.points <= 2);
        if !free && passes(LEAST) {
            self.order = order;
            return Ok(Some(1.0));
        }
        let mut best = (factor(error, order), order);
        if order > 1 && (free || rejected) {
            let lower = factor(self.error_of_order(order - 1, cx)?, order - 1);
            best = if lower > best.0 || self.rejections > 2 { (lower, order - 1) } else { best };
        }
        if free && self.attempted.1 > 0 && order + 2 <= self.points {
            let higher = factor(1.5 * self.error_of_order(order + 1, cx)?, order + 1);
            best = if higher > best.0 { (higher, order + 1) } else { best };
        }
        let grows = free && best.0 >= WORTHWHILE;
        if rejected || grows || best.1 != order {
            self.settled = 0;
        }
        self.order = best.1;
        Ok(Some(if grows {
            best.0.min(10.0)
        } else if rejected || best.0 < LEAST {
            best.0
        } else {
            1.0
        }))
    }

    fn history(&self) -> Vec<(Input, f64, &[f64])> {
        (0..self.points)
            .map(|lag| (Input::Value { lag }, self.steps[..lag].iter().sum(), self.buffers.get(lag)))
            .collect()
    }

    fn seed(&mut self, cx: &mut Context, past: &[(f64, &[f64])]) -> Result<Outcome> {
        self.restart();
        let mut later = cx.span().start;
        for (step, &(time, y)) in self.steps.iter_mut().zip(past) {
            self.buffers.get_mut(self.points).copy_from_slice(y);
            (*step, later, self.order, self.points) = (later - time, time, self.points, self.points + 1);
        }
        Ok(Ok(()))
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(self.state());
        [self.points, self.order, self.settled, self.rejections]
            .into_iter()
            .for_each(|count| encoder.count(count));
        encoder.values(&self.steps);
        (1..self.points).for_each(|slot| encoder.values(self.buffers.get(slot)));
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(self.state_mut())?;
        (self.points, self.order) =
            (decoder.count(self.steps.len() + 1)?.max(1), decoder.count(self.steps.len())?.max(1));
        (self.settled, self.rejections) = (decoder.count(usize::MAX)?, decoder.count(usize::MAX)?);
        decoder.values(&mut self.steps)?;
        (1..self.points).try_for_each(|slot| decoder.values(self.buffers.get_mut(slot)))
    }
}
