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

/// A point at which the equation is linearised.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site(pub(crate) usize);

/// The weights of M x, J x and (∂f/∂p) δp in a sum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub mass: f64,
    pub state: f64,
    pub parameters: f64,
}

impl Weights {
    pub const NONE: Self = Self { mass: 0.0, state: 0.0, parameters: 0.0 };

    /// `weight` times the variation of f.
    pub const fn variation(weight: f64) -> Self {
        Self { mass: 0.0, state: weight, parameters: weight }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Map {
    /// The weighted sum of these `terms` of the tape.
    Combine {
        target: usize,
        terms: Range<usize>,
    },
    Swap(usize, usize),
    /// A sum of products with the source. It `adds` to the target or replaces it.
    Load {
        part: Part,
        site: Site,
        weights: Weights,
        source: usize,
        target: usize,
        adds: bool,
    },
    /// Solves Mᵢ Σ Wᵢⱼ xⱼ − λ Jᵢ xᵢ = bᵢ in place, where W is the inverse of the block's matrix, or 1. The stages lie
    /// at the sites from `first` on, in the slots of these `terms` of the tape.
    Invert {
        part: Part,
        first: Site,
        lambda: f64,
        block: Option<Arc<StageBlock>>,
        terms: Range<usize>,
    },
    /// Turns a variation of f into the change of the algebraic unknowns that cancels it, in place.
    Algebraic {
        site: Site,
        value: usize,
    },
    /// Zeroes the Dirichlet entries.
    Clear(usize),
}

/// A time, and where a state and its y′ start among the values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub t: f64,
    pub y: usize,
    pub ydot: Option<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct Tape {
    pub span: Span,
    /// Whether the state was put back on its constraints before this step.
    pub reinitialises: bool,
    pub(crate) maps: Vec<Map>,
    pub(crate) terms: Vec<Weighted>,
    pub(crate) places: Vec<Place>,
    /// The storage for the states and derivatives, and where they start in it.
    storage: Vec<f64>,
    first: usize,
    pub(crate) slots: usize,
}

impl Tape {
    /// A copy without the [`values`](Self::values).
    pub fn outline(&self) -> Self {
        let (maps, terms, places) = (self.maps.clone(), self.terms.clone(), self.places.clone());
        Self { maps, terms, places, storage: Vec::new(), first: 0, ..*self }
    }

    /// The states and derivatives of its sites.
    pub fn values(&self) -> &[f64] {
        &self.storage[self.first..]
    }

    /// Empties it, and has it write its values after those in this storage. Returns the old one as it is.
    pub fn swap_storage(&mut self, storage: Vec<f64>) -> Vec<f64> {
        self.first = storage.len();
        let old = std::mem::replace(&mut self.storage, storage);
        self.clear();
        old
    }

    pub fn clear(&mut self) {
        self.maps.clear();
        self.terms.clear();
        self.places.clear();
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
            + self.places.capacity() * size_of::<Place>()
            + self.storage.capacity() * size_of::<f64>()
    }

    fn store(&mut self, values: impl ExactSizeIterator<Item = f64>) -> usize {
        let start = self.storage.len() - self.first;
        self.storage.reserve_exact(values.len());
        self.storage.extend(values);
        start
    }

    fn place(&mut self, place: Place) -> Site {
        self.places.push(place);
        Site(self.places.len() - 1)
    }

    /// A state whose y′ is zero or does not matter.
    pub fn site(&mut self, t: f64, y: impl ExactSizeIterator<Item = f64>) -> Site {
        let y = self.store(y);
        self.place(Place { t, y, ydot: None })
    }

    /// A state with its y′, which is kept only where the equation is not explicit in it.
    pub fn moving_site(
        &mut self,
        cx: &Context,
        t: f64,
        y: &[f64],
        ydot: impl ExactSizeIterator<Item = f64>,
    ) -> Site {
        let y = self.store(y.iter().copied());
        let ydot = cx.host.equation.mass.map(|_| self.store(ydot));
        self.place(Place { t, y, ydot })
    }

    /// A state whose y′ matters only in that a residual must be defined there.
    fn resting_site(&mut self, cx: &Context, t: f64, y: &[f64]) -> Site {
        match cx.last_ydot() {
            [] => self.site(t, y.iter().copied()),
            ydot => self.moving_site(cx, t, y, ydot.iter().copied()),
        }
    }

    /// The tape's number for a stepper's slot.
    fn slot(&mut self, slot: usize) -> usize {
        self.slots = self.slots.max(STATE + slot + 1);
        STATE + slot
    }

    fn sum(&mut self, target: usize, terms: impl IntoIterator<Item = Weighted>) {
        let start = self.terms.len();
        self.terms.extend(terms);
        self.maps.push(Map::Combine { target, terms: start..self.terms.len() });
    }

    pub fn combine(&mut self, target: usize, terms: &[Weighted]) {
        let target = self.slot(target);
        terms.iter().for_each(|term| _ = self.slot(term.slot));
        self.sum(target, terms.iter().map(|term| Weighted::new(term.weight, STATE + term.slot)));
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        let map = Map::Swap(self.slot(a), self.slot(b));
        self.maps.push(map);
    }

    /// Adds products with `source` to `target`, or replaces it by them.
    pub fn load(&mut self, part: Part, site: Site, weights: Weights, slots: (usize, usize), adds: bool) {
        let (source, target) = (self.slot(slots.0), self.slot(slots.1));
        self.maps.push(Map::Load { part, site, weights, source, target, adds });
    }

    /// Applies (M − λ J)⁻¹ to a slot.
    pub fn invert(&mut self, part: Part, site: Site, lambda: f64, value: usize) {
        let value = self.slot(value);
        self.invert_own(part, site, lambda, value);
    }

    fn invert_own(&mut self, part: Part, first: Site, lambda: f64, value: usize) {
        self.terms.push(Weighted::new(1.0, value));
        let terms = self.terms.len() - 1..self.terms.len();
        self.maps.push(Map::Invert { part, first, lambda, block: None, terms });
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
        let (source, target, weights) = (self.slot(slots.0), self.slot(slots.1), Weights::variation(1.0));
        if part == Part::Explicit && cx.host.equation.is_nonlinear_in_ydot() {
            // The explicit part is the whole y′, which was the last to be found, less the implicit one.
            let whole = cx.last_ydot();
            let site = self.moving_site(cx, t, y, whole.iter().copied());
            self.load(Part::Whole, site, weights, slots, false);
            self.invert_own(Part::Whole, site, 0.0, target);
            let site = self.moving_site(cx, t, y, whole.iter().zip(ydot).map(|(whole, own)| whole - own));
            self.maps.push(Map::Load {
                part: Part::Implicit,
                site,
                weights,
                source,
                target: WORK,
                adds: false,
            });
            self.invert_own(Part::Implicit, site, 0.0, WORK);
            return self.sum(target, [Weighted::new(1.0, target), Weighted::new(-1.0, WORK)]);
        }
        let site = self.moving_site(cx, t, y, ydot.iter().copied());
        self.load(part, site, weights, slots, false);
        if cx.host.equation.mass.is_none() {
            return;
        }
        if part == Part::Explicit {
            // −δM y′ is the part of the implicit side's variation that goes with y′.
            let at_rest = self.place(Place { ydot: None, ..self.places[site.0] });
            for (site, parameters) in [(site, 1.0), (at_rest, -1.0)] {
                self.load(Part::Implicit, site, Weights { parameters, ..Weights::NONE }, slots, true);
            }
        }
        self.invert_own(Part::Implicit, site, 0.0, target);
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
        let site = self.moving_site(cx, t, y, y.iter().zip(z).map(|(y, z)| (y - z) / lambda));
        self.load(part, site, Weights { mass: 1.0, state: 0.0, parameters: lambda }, slots, false);
        self.invert(part, site, lambda, slots.1);
    }

    /// The same for coupled stages. `vector` gives the contents of a slot.
    pub fn solve_coupled<'a>(
        &mut self,
        cx: &Context,
        block: &Arc<StageBlock>,
        (sources, targets): (&[usize], &[usize]),
        vector: impl Fn(usize) -> &'a [f64],
    ) {
        let (span, part, first) = (self.span, block.part, Site(self.places.len()));
        for (i, row) in block.inverse.iter().flat_map(|inverse| inverse.rows()).enumerate() {
            let change = |k: usize, j: usize| vector(targets[j])[k] - vector(sources[j])[k];
            let ydot = |k| row.iter().enumerate().map(|(j, w)| w * change(k, j)).sum::<f64>() / span.h;
            let (t, y) = (span.at(block.abscissae[i]), vector(targets[i]));
            let (site, target) = (self.moving_site(cx, t, y, (0..y.len()).map(ydot)), self.slot(targets[i]));
            self.sum(
                WORK,
                row.iter().zip(sources).map(|(&weight, &slot)| Weighted::new(weight, STATE + slot)),
            );
            let weights = Weights { mass: 1.0, state: 0.0, parameters: span.h };
            self.maps.push(Map::Load { part, site, weights, source: WORK, target, adds: false });
        }
        let start = self.terms.len();
        self.terms.extend(targets.iter().map(|&slot| Weighted::new(1.0, STATE + slot)));
        let (block, terms) = (Some(block.clone()), start..self.terms.len());
        self.maps.push(Map::Invert { part, first, lambda: span.h, block, terms });
    }

    /// A state was put on the algebraic equations, and came out as `y`. The Dirichlet data needs nothing here:
    /// it does not vary, and neither do the entries that it replaces.
    pub fn constrain(&mut self, cx: &Context, t: f64, y: &[f64], value: usize) {
        if cx.host.equation.index != Index::One {
            return;
        }
        let (site, source) = (self.resting_site(cx, t, y), self.slot(value));
        let weights = Weights::variation(1.0);
        self.maps.push(Map::Load { part: Part::Whole, site, weights, source, target: WORK, adds: false });
        self.maps.push(Map::Algebraic { site, value: WORK });
        self.sum(source, [Weighted::new(1.0, source), Weighted::new(1.0, WORK)]);
    }

    /// The same for a solution that a caller has set, whose Dirichlet entries may have varied.
    pub fn settle(&mut self, cx: &Context, t: f64, y: &[f64]) {
        let source = self.slot(0);
        self.span = Span::new(t, 0.0);
        if cx.host.equation.lifting().is_some()
            && cx.host.equation.mass.is_some()
            && cx.host.equation.can_invert_mass()
        {
            // The free rows of M y stay as they were.
            let site = self.resting_site(cx, t, y);
            let (part, weights) = (Part::Implicit, Weights { mass: 1.0, ..Weights::NONE });
            self.maps.push(Map::Load { part, site, weights, source, target: WORK, adds: false });
            self.invert_own(part, site, 0.0, WORK);
            self.maps.push(Map::Swap(WORK, source));
        } else if cx.host.equation.lifting().is_some() {
            self.maps.push(Map::Clear(source));
        }
        self.constrain(cx, t, y, 0);
    }
}
