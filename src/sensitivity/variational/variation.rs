//! The vectors that a tape acts on.
//!
//! The transpose of a weighted sum adds one vector to many, which would take a pass over memory for each. So the
//! adjoint sets that vector aside, and notes it as a pending term of each slot. A slot sums its pending terms in one
//! pass when it is next needed, and a step backward makes as few passes as a step forward.

use crate::linalg::{Buffers, SparseVector, Weighted};
use crate::system::tape::{STATE, Tape};

/// A slot sums its pending terms once it has this many, which bounds the memory that is set aside.
const MAX_PENDING: usize = 8;

/// For the adjoint, the gradient by a slot: its own buffer, if that counts, plus the pending terms.
#[derive(Clone, Default)]
struct Slot {
    buffer_counts: bool,
    pending: Vec<Weighted>,
}

/// A change of everything that passes from step to step, or the gradient of a cost by it.
pub struct Variation {
    /// The tape's slots, and after them the vectors that are set aside.
    pub(super) buffers: Buffers,
    slots: Vec<Slot>,
    /// The number of pending terms that refer to each vector that is set aside.
    references: Vec<usize>,
    /// A gradient stores every entry.
    pub parameters: SparseVector,
    /// Of the time of the last event.
    pub time: f64,
}

impl Variation {
    pub fn new(size: usize, parameters: SparseVector) -> Self {
        let buffers = Buffers::new(&vec![0.0; size + 1], STATE + 1, 1);
        let slots = vec![Slot::default(); STATE + 1];
        Self { buffers, slots, references: Vec::new(), parameters, time: 0.0 }
    }

    /// No change, of the same size.
    pub fn zero(&self) -> Self {
        Self::new(self.state().len() - 1, SparseVector::default())
    }

    /// Of the state, and then of the integral.
    pub fn state(&self) -> &[f64] {
        self.buffers.get(STATE)
    }

    pub fn state_mut(&mut self) -> &mut [f64] {
        self.slots[STATE].buffer_counts = true;
        self.buffers.get_mut(STATE)
    }

    /// The contents of one of the tape's slots, in a change that goes forward.
    pub fn slot(&self, slot: usize) -> &[f64] {
        self.buffers.get(slot)
    }

    /// Becomes a copy of a change that goes forward.
    pub fn copy_from(&mut self, other: &Self) {
        let slots = self.slots.len().max(other.slots.len());
        self.buffers.resize(slots);
        self.slots.resize(slots, Slot::default());
        (0..other.slots.len()).for_each(|slot| self.buffers.get_mut(slot).copy_from_slice(other.slot(slot)));
        (other.slots.len()..slots).for_each(|slot| self.buffers.get_mut(slot).fill(0.0));
        self.parameters.clone_from(&other.parameters);
        self.time = other.time;
    }

    /// Puts the state of `before`, its own and that of `after` in its first three slots. All go forward.
    pub fn surround(&mut self, before: &Self, after: &Self) {
        let slots = self.slots.len().max(STATE + 3);
        self.buffers.resize(slots);
        self.slots.resize(slots, Slot::default());
        self.buffers.swap(STATE, STATE + 1);
        self.buffers.get_mut(STATE).copy_from_slice(before.state());
        self.buffers.get_mut(STATE + 2).copy_from_slice(after.state());
    }

    pub(super) fn make_room(&mut self, tape: &Tape) {
        if tape.slots > self.slots.len() {
            (0..self.slots.len()).for_each(|slot| self.sum_pending(slot));
            self.references.clear();
            self.buffers.resize(tape.slots);
            self.slots.resize(tape.slots, Slot::default());
        }
    }

    /// Whether the gradient by a slot may be other than zero.
    pub(super) fn is_live(&self, slot: usize) -> bool {
        self.slots[slot].buffer_counts || !self.slots[slot].pending.is_empty()
    }

    fn sum_pending(&mut self, slot: usize) {
        let first_aside = self.slots.len();
        let Slot { buffer_counts, pending } = &mut self.slots[slot];
        if pending.is_empty() {
            return;
        }
        pending.iter().for_each(|term| self.references[term.slot - first_aside] -= 1);
        if std::mem::replace(buffer_counts, true) {
            pending.push(Weighted::new(1.0, slot));
        }
        self.buffers.combine(slot, pending);
        pending.clear();
    }

    /// Makes the buffer of a slot hold its whole gradient.
    pub(super) fn materialise(&mut self, slot: usize) {
        self.sum_pending(slot);
        if !std::mem::replace(&mut self.slots[slot].buffer_counts, true) {
            self.buffers.get_mut(slot).fill(0.0);
        }
    }

    /// Makes the gradient by a materialised slot zero, without touching its buffer.
    pub(super) fn mark_zero(&mut self, slot: usize) {
        self.slots[slot].buffer_counts = false;
    }

    pub(super) fn swap(&mut self, a: usize, b: usize) {
        self.buffers.swap(a, b);
        self.slots.swap(a, b);
    }

    /// The transpose of a weighted sum, whose target may be among its terms.
    pub(super) fn combine_transposed(&mut self, target: usize, terms: &[Weighted]) {
        if !self.is_live(target) {
            return;
        }
        self.sum_pending(target);
        let free = self.references.iter().position(|&count| count == 0).unwrap_or(self.references.len());
        let aside = self.slots.len() + free;
        if free == self.references.len() {
            self.references.push(0);
            self.buffers.resize(aside + 1);
        }
        self.buffers.swap(target, aside);
        self.mark_zero(target);
        self.references[free] = terms.len();
        for &Weighted { weight, slot } in terms {
            self.slots[slot].pending.push(Weighted::new(weight, aside));
            if self.slots[slot].pending.len() == MAX_PENDING {
                self.sum_pending(slot);
            }
        }
    }
}
