//! The linearisation of one step, as a list of linear maps between numbered vectors.
//!
//! A stepper writes down what it did to its own buffers. Run forward the list is the tangent, and run backward
//! with each map transposed it is the discrete adjoint, so no scheme has code of its own for either. This file
//! holds the list, and `record` the calls that write it.

mod record;

use std::ops::Range;
use std::sync::Arc;

use super::{Span, StageBlock};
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

    /// Whether it puts a state on the algebraic equations.
    pub fn solves_algebraic(&self) -> bool {
        self.maps.iter().any(|map| matches!(map, Map::Algebraic { .. }))
    }
}
