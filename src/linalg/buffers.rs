//! The buffers of a stepper.

use super::kernels::{BLOCK, Kernels, LANES, Start, Weighted, all_finite};
use super::threads::ThreadPool;

/// Each thread gets at least this many values, since less does not pay for waking it.
pub(crate) const MIN_VALUES_PER_THREAD: usize = 1 << 16;

/// Pointers to this many buffers fit in registers, and are moved all at once.
const GATHERED: usize = 8;
/// Fewer swaps than this are faster one by one.
const MIN_GATHERED_SWAPS: usize = 3;
/// The values in a cache line, to which buffers are aligned.
const CACHE_LINE: usize = 8;
/// The values in a page of 4 KiB. Longer buffers start at `OFFSETS` different places, `STAGGER` values apart, or else
/// the same element of each would compete for one cache set.
const PAGE: usize = 512;
const OFFSETS: usize = 7;
const STAGGER: usize = 9 * CACHE_LINE;

/// Exchanges of buffers, one after another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exchanges {
    swaps: Vec<(usize, usize)>,
    /// The number of leading slots that are permuted at once, or 0 where single swaps are faster.
    gathered: usize,
    /// The slot from which each of those gets its buffer.
    sources: [u8; GATHERED],
}

impl Exchanges {
    pub fn new(swaps: Vec<(usize, usize)>) -> Self {
        let span = swaps.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap_or(0);
        if swaps.len() < MIN_GATHERED_SWAPS || span > GATHERED {
            return Self { swaps, ..Self::default() };
        }
        let mut sources = std::array::from_fn(|slot| slot as u8);
        swaps.iter().for_each(|&(a, b)| sources.swap(a, b));
        Self { swaps, gathered: span, sources }
    }

    pub fn swaps(&self) -> &[(usize, usize)] {
        &self.swaps
    }
}

#[inline(always)]
fn gather<const N: usize>(starts: &mut [Start], sources: &[u8; GATHERED]) {
    let starts = &mut starts[..N];
    // `array::from_fn` is not always inlined, which adds a third to the step of a small multistep system.
    let mut moved = [starts[0]; N];
    for (moved, &source) in moved.iter_mut().zip(sources) {
        *moved = starts[usize::from(source)];
    }
    starts.copy_from_slice(&moved);
}

/// State-sized buffers in numbered slots.
pub(crate) struct Buffers {
    /// Where each slot's values start, within one of the allocations.
    starts: Vec<Start>,
    memory: Vec<Vec<f64>>,
    length: usize,
    /// The length with its padding of zeros, which spares the pass a scalar tail.
    padded: usize,
    kernels: &'static Kernels,
    threads: Option<ThreadPool>,
}

impl Buffers {
    /// `slots` buffers of zeros, but for `first` in slot 0, combined on at most `threads` threads.
    pub fn new(first: &[f64], slots: usize, threads: usize) -> Self {
        let length = first.len();
        let threads = ThreadPool::new(threads.min(length / MIN_VALUES_PER_THREAD));
        let padded = length.next_multiple_of(LANES);
        let kernels = Kernels::best();
        let mut buffers = Self { starts: Vec::new(), memory: Vec::new(), length, padded, kernels, threads };
        buffers.resize(slots.max(1));
        buffers.get_mut(0).copy_from_slice(first);
        buffers
    }

    pub fn slots(&self) -> usize {
        self.starts.len()
    }

    /// Adds buffers of zeros, or frees the last ones.
    pub fn resize(&mut self, slots: usize) {
        for Start(start) in self.starts.drain(slots.min(self.starts.len())..) {
            self.memory.retain(|memory| {
                !(memory.as_ptr()..memory.as_ptr().wrapping_add(memory.len())).contains(&start.cast_const())
            });
        }
        for ordinal in self.starts.len()..slots {
            let stagger = if self.padded >= PAGE { ordinal % OFFSETS * STAGGER } else { 0 };
            let mut memory = vec![0.0; self.padded + stagger + CACHE_LINE];
            let base = memory.as_mut_ptr();
            let alignment = base.align_offset(CACHE_LINE * size_of::<f64>()).min(CACHE_LINE - 1);
            self.starts.push(Start(base.wrapping_add(alignment + stagger)));
            self.memory.push(memory);
        }
    }

    #[inline]
    pub fn get(&self, slot: usize) -> &[f64] {
        // SAFETY: every buffer holds at least `length` initialised values, and `&self` rules out a writer.
        unsafe { std::slice::from_raw_parts(self.starts[slot].0, self.length) }
    }

    #[inline]
    pub fn get_mut(&mut self, slot: usize) -> &mut [f64] {
        // SAFETY: as in `get`, and `&mut self` rules out any other access.
        unsafe { std::slice::from_raw_parts_mut(self.starts[slot].0, self.length) }
    }

    /// Two different buffers.
    #[inline]
    pub fn pair(&mut self, a: usize, b: usize) -> (&mut [f64], &mut [f64]) {
        assert!(a != b);
        let (a, b) = (self.starts[a].0, self.starts[b].0);
        // SAFETY: as in `get_mut`; different slots own different allocations.
        unsafe {
            (std::slice::from_raw_parts_mut(a, self.length), std::slice::from_raw_parts_mut(b, self.length))
        }
    }

    /// Two or three different buffers.
    #[inline]
    pub fn triple(
        &mut self,
        a: usize,
        b: usize,
        c: Option<usize>,
    ) -> (&mut [f64], &mut [f64], Option<&mut [f64]>) {
        assert!(c != Some(a) && c != Some(b));
        // SAFETY: as in `pair`, from whose two slots this one differs.
        let c = c.map(|c| unsafe { std::slice::from_raw_parts_mut(self.starts[c].0, self.length) });
        let (a, b) = self.pair(a, b);
        (a, b, c)
    }

    /// Exchanges two buffers without touching their values.
    #[inline]
    pub fn swap(&mut self, a: usize, b: usize) {
        self.starts.swap(a, b);
    }

    /// Makes several exchanges.
    #[inline(always)]
    pub fn exchange(&mut self, exchanges: &Exchanges) {
        let (starts, sources) = (&mut self.starts[..], &exchanges.sources);
        match exchanges.gathered {
            4 => gather::<4>(starts, sources),
            5 => gather::<5>(starts, sources),
            6 => gather::<6>(starts, sources),
            7 => gather::<7>(starts, sources),
            GATHERED => gather::<GATHERED>(starts, sources),
            _ => exchanges.swaps.iter().for_each(|&(a, b)| starts.swap(a, b)),
        }
    }

    /// Whether a buffer holds no NaN or infinity.
    #[inline(always)]
    pub fn is_finite(&self, slot: usize) -> bool {
        // SAFETY: as in `get`; every buffer holds `padded` values.
        let values = unsafe { std::slice::from_raw_parts(self.starts[slot].0, self.padded) };
        values.as_chunks::<LANES>().0.iter().all(|values| all_finite(values))
    }

    /// Writes the sum of `terms` to `target`, which may be among them, in one pass. Tells whether it is finite.
    #[inline(always)]
    pub fn combine(&mut self, target: usize, terms: &[Weighted]) -> bool {
        let finite = match self.threads {
            // SAFETY: the range is the padded length, and `&mut self` rules out any other access.
            None => unsafe { self.kernels.pass(&self.starts, terms, target, 0..self.padded) },
            Some(_) => self.combine_on_threads(target, terms),
        };
        if !finite {
            self.clear_padding(target);
        }
        finite
    }

    #[inline(never)]
    fn combine_on_threads(&mut self, target: usize, terms: &[Weighted]) -> bool {
        let (starts, kernels, padded) = (&self.starts[..], self.kernels, self.padded);
        let job = |thread: usize, count: usize| {
            let part = padded.div_ceil(count).next_multiple_of(BLOCK);
            let range = padded.min(thread * part)..padded.min((thread + 1) * part);
            // SAFETY: the threads' ranges are disjoint multiples of `LANES` within the padded length.
            unsafe { kernels.pass(starts, terms, target, range) }
        };
        self.threads.as_mut().is_some_and(|threads| threads.all(&job))
    }

    /// An infinite weight times the padding's zero would otherwise stay behind as a NaN.
    #[cold]
    fn clear_padding(&mut self, slot: usize) {
        // SAFETY: every buffer holds `padded` values.
        unsafe { self.starts[slot].0.add(self.length).write_bytes(0, self.padded - self.length) }
    }
}
