//! The vectors that a tape acts on.
//!
//! The transpose of a weighted sum adds one vector to many, which would take a pass over memory for each. So the
//! adjoint sets that vector aside and notes who is owed what. A slot collects all it is owed in one pass, when it is
//! next needed, and a step backward makes as few passes as a step forward.

use crate::linalg::{Buffers, Weighted};
use crate::system::tape::{STATE, Tape};

/// A slot collects once it is owed this many vectors, which bounds the memory that is set aside.
const MAX_OWED: usize = 8;

/// A change of everything that passes from step to step, or the gradient of a cost by it.
pub(crate) struct Variation {
    /// The tape's slots, and after them the vectors that are set aside.
    pub(super) buffers: Buffers,
    /// For the adjoint: whether each slot's own buffer counts, and what the slot is owed besides.
    slots: Vec<(bool, Vec<Weighted>)>,
    /// How many times each vector that is set aside is owed.
    debts: Vec<usize>,
    pub parameters: Vec<f64>,
    /// Of the time of the last event.
    pub time: f64,
}

impl Variation {
    pub fn new(size: usize, parameters: usize) -> Self {
        let (buffers, slots) =
            (Buffers::new(&vec![0.0; size + 1], STATE + 1, 1), vec![Default::default(); STATE + 1]);
        Self { buffers, slots, debts: Vec::new(), parameters: vec![0.0; parameters], time: 0.0 }
    }

    /// Of the state, and then of the integral.
    pub fn state(&self) -> &[f64] {
        self.buffers.get(STATE)
    }

    /// The same, and of the parameters.
    pub fn parts(&mut self) -> (&mut [f64], &mut [f64]) {
        self.slots[STATE].0 = true;
        (self.buffers.get_mut(STATE), &mut self.parameters)
    }

    pub(super) fn make_room(&mut self, tape: &Tape) {
        if tape.slots > self.slots.len() {
            (0..self.slots.len()).for_each(|slot| self.collect(slot));
            self.debts.clear();
            self.buffers.resize(tape.slots);
            self.slots.resize(tape.slots, Default::default());
        }
    }

    /// Whether the gradient by a slot may be other than zero.
    pub(super) fn is_live(&self, slot: usize) -> bool {
        self.slots[slot].0 || !self.slots[slot].1.is_empty()
    }

    fn collect(&mut self, slot: usize) {
        let (first, (own, owed)) = (self.slots.len(), &mut self.slots[slot]);
        if owed.is_empty() {
            return;
        }
        owed.iter().for_each(|term| self.debts[term.slot - first] -= 1);
        owed.extend(std::mem::replace(own, true).then_some(Weighted::new(1.0, slot)));
        self.buffers.combine(slot, owed);
        owed.clear();
    }

    /// Makes the buffer of a slot hold its gradient.
    pub(super) fn awaken(&mut self, slot: usize) {
        self.collect(slot);
        if !std::mem::replace(&mut self.slots[slot].0, true) {
            self.buffers.get_mut(slot).fill(0.0);
        }
    }

    /// Makes the gradient by a slot that is awake zero.
    pub(super) fn discard(&mut self, slot: usize) {
        self.slots[slot].0 = false;
    }

    pub(super) fn swap(&mut self, a: usize, b: usize) {
        self.buffers.swap(a, b);
        self.slots.swap(a, b);
    }

    /// The transpose of a weighted sum, whose target may be among its terms.
    pub(super) fn spread(&mut self, target: usize, terms: &[Weighted]) {
        if !self.is_live(target) {
            return;
        }
        self.collect(target);
        let (first, free) = (self.slots.len(), self.debts.iter().position(|&debts| debts == 0));
        let aside = first + free.unwrap_or(self.debts.len());
        if free.is_none() {
            self.debts.push(0);
            self.buffers.resize(aside + 1);
        }
        self.buffers.swap(target, aside);
        self.discard(target);
        self.debts[aside - first] = terms.len();
        for &Weighted { weight, slot } in terms {
            self.slots[slot].1.push(Weighted::new(weight, aside));
            if self.slots[slot].1.len() == MAX_OWED {
                self.collect(slot);
            }
        }
    }
}
