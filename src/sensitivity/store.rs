//! The tapes of a whole run, with their stage values in a few large blocks.

use std::ops::Range;

use crate::linalg::prefer_large_pages;
use crate::system::tape::Tape;

/// A run of up to this many numbers gets no large block.
const SMALL: usize = 1 << 12;
/// The numbers in a large block, of which only those that are written take physical memory. It is small enough that
/// an allocator keeps it for the next gradient, rather than have the system clear it again.
const BLOCK: usize = 3 << 20;

/// A tape without its values, and the block and the place that hold them.
type Entry = (Tape, usize, Range<usize>);

#[derive(Default)]
pub(super) struct Store {
    entries: Vec<Entry>,
    blocks: Vec<Vec<f64>>,
    /// The numbers that were copied in, and the memory that this took.
    copied: usize,
    bytes: usize,
}

impl Store {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, call: usize) -> (&Tape, &[f64]) {
        let (tape, block, place) = &self.entries[call];
        (tape, &self.blocks[*block][place.clone()])
    }

    fn has_room(&self, length: usize) -> bool {
        self.blocks.last().is_some_and(|block| block.capacity() - block.len() >= length)
    }

    /// Has the tape write its next step straight into the last block, if that is likely to hold it, which saves a
    /// copy. Returns the tape's own storage, for [`reclaim`](Self::reclaim).
    pub fn lend(&mut self, tape: &mut Tape) -> Option<Vec<f64>> {
        let fits = self.has_room(4 * self.entries.last()?.2.len());
        Some(tape.swap_storage(std::mem::take(self.blocks.last_mut().filter(|_| fits)?)))
    }

    /// Takes the block back, and `keeps` what was written into it.
    pub fn reclaim(&mut self, tape: &mut Tape, mut own: Vec<f64>, keeps: bool) {
        let (last, length, outline) = (self.blocks.len() - 1, tape.values().len(), tape.outline());
        own.clear();
        self.blocks[last] = tape.swap_storage(own);
        let end = self.blocks[last].len();
        self.entries.extend(keeps.then_some((outline, last, end - length..end)));
    }

    /// Keeps a copy of a tape, unless the whole would then take more than `most` bytes.
    pub fn push(&mut self, tape: &Tape, most: usize) -> bool {
        let (outline, values) = (tape.outline(), tape.values());
        // The lists may have room for twice their entries.
        let overhead = outline.bytes() + 2 * (size_of::<Entry>() + size_of::<Vec<f64>>());
        if !self.has_room(values.len()) {
            // The block leaves room for the outlines of the tapes that will fill it.
            let fitting = most.saturating_sub(self.bytes) / (overhead + size_of_val(values));
            if fitting == 0 {
                return false;
            }
            let wished = if self.copied < SMALL { values.len() } else { values.len().max(BLOCK) };
            let mut block = Vec::with_capacity(wished.min(fitting * values.len()));
            prefer_large_pages(&mut block);
            self.bytes += block.capacity() * size_of::<f64>();
            self.blocks.push(block);
        }
        let last = self.blocks.len() - 1;
        let start = self.blocks[last].len();
        self.blocks[last].extend_from_slice(values);
        self.entries.push((outline, last, start..start + values.len()));
        (self.copied, self.bytes) = (self.copied + values.len(), self.bytes + overhead);
        self.bytes <= most
    }
}
