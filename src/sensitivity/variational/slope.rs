//! How fast the solution moves on either side of an event.

use super::VariationalSystem;
use crate::error::Outcome;
use crate::linalg::axpy;
use crate::operators::parametric::Parametric;
use crate::system::tape::Weights;
use crate::system::{Index, Point, Span, time_derivative};
use crate::tableau::Part;

/// An event's indicator as a function of the solver, the time and the state.
type Indicator<'a, O> = &'a mut dyn FnMut(&mut O, f64, &[f64]) -> f64;

/// The least distance from `t` at which a side of it is probed, within a step `h`.
pub(crate) fn hair(t: f64, h: f64) -> f64 {
    (1e-7 * h.abs()).max(1e-11 * t.abs()).min(0.25 * h.abs()).max(32.0 * f64::EPSILON * t.abs())
}

impl VariationalSystem {
    /// Whether y′ can be found outside a step.
    pub fn has_slope(&self) -> bool {
        self.system.equation().has_derivative(Part::Whole)
    }

    /// y′ and then the integrand, as the limit from the side of `t` on which a step `h` lies.
    ///
    /// The equation may jump just where an event is, as `(y < 1)` does at the zero of y − 1. So the limit is
    /// extrapolated from two points a hair away along the solution. Such a jump can also carry the state at the
    /// event some way past the zero, so the hair grows until an `indicator`, if there is one, has its zero within it.
    pub fn one_sided_slope<O: Parametric>(
        &mut self,
        solver: &mut O,
        (t, y, h): (f64, &[f64], f64),
        indicator: Option<Indicator<O>>,
    ) -> Outcome<Vec<f64>> {
        let least = hair(t, h);
        let along = self.slope(solver, Span::new(t, h), y.to_vec())?;
        let near =
            |distance: f64| y.iter().zip(&along).map(|(y, slope)| y + distance * slope).collect::<Vec<_>>();
        let hair = indicator.and_then(|indicator| {
            let mut side = |distance: f64| indicator(solver, t + distance, &near(distance)).partial_cmp(&0.0);
            let hairs = std::iter::successors(Some(least), |hair| Some(2.0 * hair)).take(28);
            hairs.take_while(|&hair| hair <= 4.0 * h.abs()).find(|&hair| {
                side(hair)
                    .zip(side(-hair))
                    .is_some_and(|(ahead, behind)| ahead.is_ne() && ahead == behind.reverse())
            })
        });
        let hair = (t + hair.unwrap_or(least).copysign(h)) - t;
        let mut limit = vec![0.0; along.len()];
        for (distance, weight) in [(hair, 2.0), (2.0 * hair, -1.0)] {
            axpy(weight, &self.slope(solver, Span::new(t + distance, h), near(distance))?, &mut limit);
        }
        Ok(limit)
    }

    /// y′, with that of the algebraic unknowns, and then the integrand, at the start of a span.
    fn slope(&mut self, solver: &mut dyn Parametric, span: Span, mut y: Vec<f64>) -> Outcome<Vec<f64>> {
        let (t, mut slope) = (span.start, vec![0.0; y.len()]);
        let mut cx = self.system.context(solver, span);
        cx.constrain_state(t, &mut y)?;
        cx.ydot(t, &y, &mut slope)?;
        if cx.host.equation.index == Index::One {
            // The algebraic equations hold along the solution, so J y′ + ∂f/∂t has no share in them.
            let (mut base, mut change) = (vec![0.0; y.len()], vec![0.0; y.len()]);
            cx.host.span.h = span.h.abs().max(1e-3 * t.abs()).copysign(span.h);
            cx.host.rhs(t, &y, &mut base)?;
            time_derivative(&mut cx.host, &y, &base, &mut change)?;
            let rate = self.system.last_ydot().to_vec();
            let (at, weights) = (self.at(t, &y, &rate), Weights { state: 1.0, ..Weights::NONE });
            self.untransposed(|this| {
                this.add_products(solver, (Part::Whole, at, weights), &slope, &mut [], &mut change)?;
                this.solve_algebraic(solver, at, &mut change)
            })?;
            axpy(1.0, &change, &mut slope);
        }
        slope.push(if self.has_integrand() { solver.integrand(t, &y) } else { 0.0 });
        Ok(slope)
    }

    /// Lends itself out as the tangent's linearisation.
    pub(super) fn untransposed<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        if !self.transposed {
            return work(self);
        }
        let direct = std::mem::take(&mut self.direct);
        self.transposed = false;
        let result = work(self);
        (self.transposed, self.direct) = (true, direct);
        result
    }

    /// The raw terms at a point, by which to tell whether the equation is still the same.
    pub fn fingerprint(&mut self, solver: &mut dyn Parametric, t: f64, y: &[f64]) -> Outcome<Vec<f64>> {
        let (mut values, rate) = (vec![0.0; y.len()], self.probing_rate());
        super::host(&mut self.system, solver, t).residual(
            Part::Whole,
            Point { t, y, ydot: &rate },
            &mut values,
        )?;
        values.extend(self.has_integrand().then(|| solver.integrand(t, y)));
        Ok(values)
    }
}
