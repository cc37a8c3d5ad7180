//! The tapes of a whole run, with their stage values in a few large blocks.

use std::ops::Range;

use crate::linalg::prefer_large_pages;
use crate::system::tape::Tape;

/// A run of up to this many numbers gets no large block.
const SMALL: usize = 1 << 12;
/// The numbers in a large block, of which only those that are written take physical memory. It is small enough that
/// an allocator keeps it for the next gradient, rather than have the system clear it again.
const BLOCK: usize = 3 << 20;
/// A step is unlikely to write more than this many times the values of the one before.
const MAX_TAPE_GROWTH: usize = 4;

/// A tape without its values, and the block and the place that hold them.
type Entry = (Tape, usize, Range<usize>);

#[derive(Default)]
pub(super) struct TapeStore {
    entries: Vec<Entry>,
    blocks: Vec<Vec<f64>>,
    /// The numbers that were copied in, and the memory that this took.
    copied: usize,
    bytes: usize,
}

impl TapeStore {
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
        let fits = self.has_room(MAX_TAPE_GROWTH * self.entries.last()?.2.len());
        Some(tape.swap_storage(std::mem::take(self.blocks.last_mut().filter(|_| fits)?)))
    }

    /// Takes the block back, and `keeps` what was written into it.
    pub fn reclaim(&mut self, tape: &mut Tape, mut own: Vec<f64>, keeps: bool) {
        let (skeleton, length) = (tape.skeleton(), tape.values().len());
        let last = self.blocks.len() - 1;
        own.clear();
        self.blocks[last] = tape.swap_storage(own);
        let end = self.blocks[last].len();
        if keeps {
            self.entries.push((skeleton, last, end - length..end));
        }
    }

    /// Keeps a copy of a tape, unless the whole would then take more than `max_bytes` bytes.
    pub fn push(&mut self, tape: &Tape, max_bytes: usize) -> bool {
        let (skeleton, values) = (tape.skeleton(), tape.values());
        // The lists may have room for twice their entries.
        let overhead = skeleton.bytes() + 2 * (size_of::<Entry>() + size_of::<Vec<f64>>());
        if !self.has_room(values.len()) {
            // The block leaves room for the skeletons of the tapes that will fill it.
            let fitting = max_bytes.saturating_sub(self.bytes) / (overhead + size_of_val(values));
            if fitting == 0 {
                return false;
            }
            let wanted = if self.copied < SMALL { values.len() } else { values.len().max(BLOCK) };
            let mut block = Vec::with_capacity(wanted.min(fitting * values.len()));
            prefer_large_pages(&mut block);
            self.bytes += block.capacity() * size_of::<f64>();
            self.blocks.push(block);
        }
        let last = self.blocks.len() - 1;
        let start = self.blocks[last].len();
        self.blocks[last].extend_from_slice(values);
        self.entries.push((skeleton, last, start..start + values.len()));
        self.copied += values.len();
        self.bytes += overhead;
        self.bytes <= max_bytes
    }
}
