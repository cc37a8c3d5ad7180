//! The linearisation of one step, as a list of linear maps between numbered vectors.
//!
//! A stepper writes down what it did to its own buffers. Run forward the list is the tangent, and run backward
//! with each map transposed it is the discrete adjoint, so no scheme has code of its own for either.

use std::ops::Range;
use std::sync::Arc;

use super::{Context, Index, Span, StageBlock};
use crate::linalg::Weighted;
use crate::tableau::Part;

/// The tape's own slot. Those of the stepper follow it.
const WORK: usize = 0;
/// The slot of the solution.
pub(crate) const STATE: usize = 1;

/// The weights of M x, J x and (∂f/∂p) δp in a sum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub mass: f64,
    pub state: f64,
    pub parameters: f64,
}

impl Weights {
    const NONE: Self = Self { mass: 0.0, state: 0.0, parameters: 0.0 };

    pub const fn jacobian(weight: f64) -> Self {
        Self { state: weight, ..Self::NONE }
    }

    /// `weight` times the variation of f.
    pub const fn variation(weight: f64) -> Self {
        Self { mass: 0.0, state: weight, parameters: weight }
    }
}

/// A `point` is a position among the tape's points.
#[derive(Clone, Debug)]
pub(crate) enum Map {
    /// The weighted sum of these `terms` of the tape.
    Combine {
        target: usize,
        terms: Range<usize>,
    },
    Swap(usize, usize),
    /// A sum of products with the source. It `adds` to the target or replaces it.
    Product {
        part: Part,
        point: usize,
        weights: Weights,
        source: usize,
        target: usize,
        adds: bool,
    },
    Solve(StageSolve),
    /// Turns a variation of f into the change of the algebraic unknowns that cancels it, in place.
    Algebraic {
        point: usize,
        value: usize,
    },
    /// Zeroes the Dirichlet entries.
    Clear(usize),
}

/// Solves Mᵢ Σ Wᵢⱼ xⱼ − λ Jᵢ xᵢ = bᵢ in place, where W is the inverse of the block's matrix, or 1.
#[derive(Clone, Debug)]
pub(crate) struct StageSolve {
    pub part: Part,
    /// The stages lie at the points from this one on, and in the slots of these terms of the tape.
    pub first_point: usize,
    pub slots: Range<usize>,
    pub lambda: f64,
    pub block: Option<Arc<StageBlock>>,
}

/// A point at which the equation is linearised: a time, and where y and y′ start among the values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StoredPoint {
    pub t: f64,
    pub y: usize,
    pub ydot: Option<usize>,
}

/// The slots that hold estimates of a variation's local error once the tape has run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimates {
    pub own: Option<usize>,
    /// For a stepper of variable order, the errors that the next lower and the next higher order would have made.
    pub lower: Option<usize>,
    pub higher: Option<usize>,
    /// A second estimate from the end of the step, which counts only where it fails the error test.
    pub at_end: Option<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct Tape {
    pub span: Span,
    /// Whether the state was put back on its constraints before this step.
    pub reinitialises: bool,
    /// Whether error control watches the variations, so that a stepper records its error estimates too.
    pub is_watched: bool,
    /// Whether a step is written after those that it holds, and not in their place.
    pub appends: bool,
    pub estimates: Estimates,
    pub maps: Vec<Map>,
    terms: Vec<Weighted>,
    pub points: Vec<StoredPoint>,
    /// The storage for the states and derivatives, and where they start in it.
    storage: Vec<f64>,
    first: usize,
    pub slots: usize,
}

impl Tape {
    /// A copy without the [`values`](Self::values).
    pub fn skeleton(&self) -> Self {
        let (maps, terms, points) = (self.maps.clone(), self.terms.clone(), self.points.clone());
        Self { maps, terms, points, storage: Vec::new(), first: 0, ..*self }
    }

    /// If it is watched, an empty tape for the parts of its step, in the memory of a `spare` one.
    pub fn for_parts(&self, spare: Option<Box<Self>>) -> Option<Box<Self>> {
        let mut parts = self.is_watched.then(|| spare.unwrap_or_default())?;
        parts.clear();
        (parts.appends, parts.reinitialises) = (true, self.reinitialises);
        Some(parts)
    }

    /// The states and derivatives of its points.
    pub fn values(&self) -> &[f64] {
        &self.storage[self.first..]
    }

    pub fn terms(&self, range: &Range<usize>) -> &[Weighted] {
        &self.terms[range.clone()]
    }

    /// Empties it, and has it write its values after those in this storage. Returns the old one as it is.
    pub fn swap_storage(&mut self, storage: Vec<f64>) -> Vec<f64> {
        self.first = storage.len();
        let old = std::mem::replace(&mut self.storage, storage);
        self.clear();
        old
    }

    pub fn clear(&mut self) {
        self.estimates = Estimates::default();
        self.maps.clear();
        self.terms.clear();
        self.points.clear();
        self.storage.truncate(self.first);
    }

    pub fn is_empty(&self) -> bool {
        self.maps.is_empty()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.maps.capacity() * size_of::<Map>()
            + self.terms.capacity() * size_of::<Weighted>()
            + self.points.capacity() * size_of::<StoredPoint>()
            + self.storage.capacity() * size_of::<f64>()
    }

    fn store(&mut self, values: impl ExactSizeIterator<Item = f64>) -> usize {
        let start = self.storage.len() - self.first;
        self.storage.reserve_exact(values.len());
        self.storage.extend(values);
        start
    }

    fn push_point(&mut self, point: StoredPoint) -> usize {
        self.points.push(point);
        self.points.len() - 1
    }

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

    /// The tape's number for a stepper's slot.
    fn slot(&mut self, slot: usize) -> usize {
        self.slots = self.slots.max(STATE + slot + 1);
        STATE + slot
    }

    fn push_terms(&mut self, terms: impl IntoIterator<Item = Weighted>) -> Range<usize> {
        let start = self.terms.len();
        self.terms.extend(terms);
        start..self.terms.len()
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

    /// Whether it puts a state on the algebraic equations.
    pub fn solves_algebraic(&self) -> bool {
        self.maps.iter().any(|map| matches!(map, Map::Algebraic { .. }))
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
