//! What a stepper calls to write its operations on a tape, each as the linear maps that it applies to a variation.

use std::sync::Arc;

use super::{Estimates, Map, STATE, StageSolve, StoredPoint, Tape, WORK, Weights};
use crate::linalg::Weighted;
use crate::system::{Context, Index, Span, StageBlock};
use crate::tableau::Part;

impl Tape {
    /// A state whose y′ is zero or does not matter.
    pub fn point(&mut self, t: f64, y: impl ExactSizeIterator<Item = f64>) -> usize {
        let y = self.store(y);
        self.push_point(StoredPoint { t, y, ydot: None })
    }

    /// A state with its y′, which is kept only where the equation is not explicit in it.
    pub fn point_with_ydot(
        &mut self,
        cx: &Context,
        t: f64,
        y: &[f64],
        ydot: impl ExactSizeIterator<Item = f64>,
    ) -> usize {
        let y = self.store(y.iter().copied());
        let ydot = cx.host.equation.mass.map(|_| self.store(ydot));
        self.push_point(StoredPoint { t, y, ydot })
    }

    /// A state whose y′ matters only in that a residual must be defined there.
    fn point_with_last_ydot(&mut self, cx: &Context, t: f64, y: &[f64]) -> usize {
        match cx.last_ydot() {
            [] => self.point(t, y.iter().copied()),
            ydot => self.point_with_ydot(cx, t, y, ydot.iter().copied()),
        }
    }

    fn sum(&mut self, target: usize, terms: impl IntoIterator<Item = Weighted>) {
        let terms = self.push_terms(terms);
        self.maps.push(Map::Combine { target, terms });
    }

    /// Replaces the work slot by products with the tape's slot `source`.
    fn product_to_work(&mut self, part: Part, point: usize, weights: Weights, source: usize) {
        self.maps.push(Map::Product { part, point, weights, source, target: WORK, adds: false });
    }

    pub fn combine(&mut self, target: usize, terms: &[Weighted]) {
        let target = self.slot(target);
        terms.iter().for_each(|term| _ = self.slot(term.slot));
        self.sum(target, terms.iter().map(|term| Weighted::new(term.weight, STATE + term.slot)));
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        let (a, b) = (self.slot(a), self.slot(b));
        self.maps.push(Map::Swap(a, b));
        let Estimates { own, lower, higher, at_end } = &mut self.estimates;
        for slot in [own, lower, higher, at_end].into_iter().flatten().filter(|slot| [a, b].contains(slot)) {
            *slot = a + b - *slot;
        }
    }

    /// Names the stepper's slots that now hold its error estimates. They are followed through later swaps.
    pub fn mark_estimates(&mut self, own: usize, lower: Option<usize>, higher: Option<usize>) {
        let [own, lower, higher] = [Some(own), lower, higher].map(|slot| Some(self.slot(slot?)));
        self.estimates = Estimates { own, lower, higher, ..self.estimates };
    }

    pub fn mark_end_check(&mut self, slot: usize) {
        self.estimates.at_end = Some(self.slot(slot));
    }

    /// Damps the stiff components of an error estimate with (M − λ J)⁻¹ M. `y` is the state at the step's start.
    pub fn filter(&mut self, cx: &Context, lambda: f64, y: &[f64], value: usize) {
        let (point, value) = (self.point_with_last_ydot(cx, self.span.start, y), self.slot(value));
        self.product_to_work(Part::Whole, point, Weights { mass: 1.0, ..Weights::NONE }, value);
        self.invert_own(Part::Whole, point, lambda, WORK);
        self.maps.push(Map::Swap(WORK, value));
    }

    /// The tape that makes the algebraic unknowns of an error at `y` follow from the others.
    pub fn of_error_propagation(cx: &Context, y: &[f64]) -> Self {
        let mut tape = Self { slots: STATE + 1, ..Self::default() };
        let point = tape.point_with_last_ydot(cx, cx.span().end, y);
        tape.correct_algebraic(point, Weights::jacobian(1.0), STATE);
        tape
    }

    /// Changes the algebraic unknowns in the tape's slot `value` so that these products cancel in their equations.
    fn correct_algebraic(&mut self, point: usize, weights: Weights, value: usize) {
        self.product_to_work(Part::Whole, point, weights, value);
        self.maps.push(Map::Algebraic { point, value: WORK });
        self.sum(value, [Weighted::new(1.0, value), Weighted::new(1.0, WORK)]);
    }

    /// Adds products with `source` to `target`, or replaces it by them.
    pub fn product(&mut self, part: Part, point: usize, weights: Weights, slots: (usize, usize), adds: bool) {
        let (source, target) = (self.slot(slots.0), self.slot(slots.1));
        self.maps.push(Map::Product { part, point, weights, source, target, adds });
    }

    /// Applies (M − λ J)⁻¹ to a slot.
    pub fn invert(&mut self, part: Part, point: usize, lambda: f64, value: usize) {
        let value = self.slot(value);
        self.invert_own(part, point, lambda, value);
    }

    fn invert_own(&mut self, part: Part, first_point: usize, lambda: f64, value: usize) {
        let slots = self.push_terms([Weighted::new(1.0, value)]);
        self.maps.push(Map::Solve(StageSolve { part, first_point, slots, lambda, block: None }));
    }

    /// This part of y′ at (t, y) came out as `ydot`: M δy′ = J δy + (∂f/∂p) δp.
    pub fn derivative(
        &mut self,
        cx: &Context,
        part: Part,
        t: f64,
        y: &[f64],
        ydot: &[f64],
        slots: (usize, usize),
    ) {
        let (source, target) = (self.slot(slots.0), self.slot(slots.1));
        let weights = Weights::variation(1.0);
        if part == Part::Explicit && cx.host.equation.is_nonlinear_in_ydot() {
            // The explicit part is the whole y′, which was the last to be found, less the implicit one.
            let whole = cx.last_ydot();
            let point = self.point_with_ydot(cx, t, y, whole.iter().copied());
            self.product(Part::Whole, point, weights, slots, false);
            self.invert_own(Part::Whole, point, 0.0, target);
            let point =
                self.point_with_ydot(cx, t, y, whole.iter().zip(ydot).map(|(whole, own)| whole - own));
            self.product_to_work(Part::Implicit, point, weights, source);
            self.invert_own(Part::Implicit, point, 0.0, WORK);
            return self.sum(target, [Weighted::new(1.0, target), Weighted::new(-1.0, WORK)]);
        }
        let point = self.point_with_ydot(cx, t, y, ydot.iter().copied());
        self.product(part, point, weights, slots, false);
        if cx.host.equation.mass.is_none() {
            return;
        }
        if part == Part::Explicit {
            // −δM y′ is the part of the implicit side's variation that goes with y′.
            let at_rest = self.push_point(StoredPoint { ydot: None, ..self.points[point] });
            for (point, parameters) in [(point, 1.0), (at_rest, -1.0)] {
                self.product(Part::Implicit, point, Weights { parameters, ..Weights::NONE }, slots, true);
            }
        }
        self.invert_own(Part::Implicit, point, 0.0, target);
    }

    /// y = z + λ y′(t, y) was solved for y: (M − λ J) δy = M δz + λ (∂f/∂p) δp.
    pub fn solve(
        &mut self,
        cx: &Context,
        part: Part,
        (t, lambda): (f64, f64),
        (z, y): (&[f64], &[f64]),
        slots: (usize, usize),
    ) {
        let point = self.point_with_ydot(cx, t, y, y.iter().zip(z).map(|(y, z)| (y - z) / lambda));
        self.product(part, point, Weights { mass: 1.0, state: 0.0, parameters: lambda }, slots, false);
        self.invert(part, point, lambda, slots.1);
    }

    /// The same for coupled stages. `vector` gives the contents of a slot.
    pub fn solve_coupled<'a>(
        &mut self,
        cx: &Context,
        block: &Arc<StageBlock>,
        (sources, targets): (&[usize], &[usize]),
        vector: impl Fn(usize) -> &'a [f64],
    ) {
        let (span, part) = (self.span, block.part);
        let first_point = self.points.len();
        for (i, row) in block.inverse.iter().flat_map(|inverse| inverse.rows()).enumerate() {
            let change = |k: usize, j: usize| vector(targets[j])[k] - vector(sources[j])[k];
            let ydot = |k| row.iter().enumerate().map(|(j, w)| w * change(k, j)).sum::<f64>() / span.h;
            let (t, y) = (span.at(block.abscissae[i]), vector(targets[i]));
            let point = self.point_with_ydot(cx, t, y, (0..y.len()).map(ydot));
            let target = self.slot(targets[i]);
            self.sum(WORK, row.iter().zip(sources).map(|(&w, &slot)| Weighted::new(w, STATE + slot)));
            let weights = Weights { mass: 1.0, state: 0.0, parameters: span.h };
            self.maps.push(Map::Product { part, point, weights, source: WORK, target, adds: false });
        }
        let slots = self.push_terms(targets.iter().map(|&slot| Weighted::new(1.0, STATE + slot)));
        let block = Some(block.clone());
        self.maps.push(Map::Solve(StageSolve { part, first_point, slots, lambda: span.h, block }));
    }

    /// A state was put on the algebraic equations, and came out as `y`. The Dirichlet data needs nothing here:
    /// it does not vary, and neither do the entries that it replaces.
    pub fn constrain(&mut self, cx: &Context, t: f64, y: &[f64], value: usize) {
        if cx.host.equation.index != Index::One {
            return;
        }
        let point = self.point_with_last_ydot(cx, t, y);
        let source = self.slot(value);
        self.correct_algebraic(point, Weights::variation(1.0), source);
    }

    /// The tape that writes the rate s′ of a variation at `y` to the slot after the state's, and M⁻¹ J s′ to the next.
    pub fn of_rates(cx: &Context, y: &[f64], ydot: &[f64]) -> Self {
        let (t, mut tape) = (cx.span().start, Self::default());
        tape.constrain(cx, t, y, 0);
        let point = tape.point_with_ydot(cx, t, y, ydot.iter().copied());
        for (source, weights) in [(0, Weights::variation(1.0)), (1, Weights::jacobian(1.0))] {
            tape.product(Part::Whole, point, weights, (source, source + 1), false);
            tape.invert(Part::Whole, point, 0.0, source + 1);
            if cx.host.equation.index == Index::One {
                tape.correct_algebraic(point, Weights::jacobian(1.0), STATE + source + 1);
            }
        }
        tape
    }

    /// The tape that puts a state which the host has set on its constraints. Its Dirichlet entries may have varied.
    pub fn of_reinitialisation(cx: &Context, y: &[f64]) -> Self {
        let t = cx.span().start;
        let equation = cx.host.equation;
        let mut tape = Self { span: Span::new(t, 0.0), slots: STATE + 1, ..Self::default() };
        if equation.lifting().is_some() && equation.mass.is_some() && equation.can_invert_mass() {
            // The free rows of M y stay as they were.
            let point = tape.point_with_last_ydot(cx, t, y);
            tape.product_to_work(Part::Implicit, point, Weights { mass: 1.0, ..Weights::NONE }, STATE);
            tape.invert_own(Part::Implicit, point, 0.0, WORK);
            tape.maps.push(Map::Swap(WORK, STATE));
        } else if equation.lifting().is_some() {
            tape.maps.push(Map::Clear(STATE));
        }
        tape.constrain(cx, t, y, 0);
        tape
    }
}
