//! Temporary vectors that are reused, so that a step allocates nothing.

/// Lends out vectors. One that is not given back, as after a failure, is allocated again when it is next needed.
pub(crate) struct Workspace {
    size: usize,
    spare: Vec<Vec<f64>>,
}

impl Workspace {
    /// `size` is the length of the vectors that [`take`](Self::take) lends.
    pub fn new(size: usize) -> Self {
        Self { size, spare: Vec::new() }
    }

    /// A vector of the usual length, with arbitrary contents.
    #[inline]
    pub fn take(&mut self) -> Vec<f64> {
        self.take_of(self.size)
    }

    /// A vector of any length, with arbitrary contents.
    #[inline]
    pub fn take_of(&mut self, length: usize) -> Vec<f64> {
        match self.spare.iter().rposition(|vector| vector.len() == length) {
            Some(place) => self.spare.swap_remove(place),
            None => vec![0.0; length],
        }
    }

    /// `N` vectors of this length, with arbitrary contents.
    #[inline]
    pub fn take_many<const N: usize>(&mut self, length: usize) -> [Vec<f64>; N] {
        std::array::from_fn(|_| self.take_of(length))
    }

    /// Makes sure of so many spare vectors of this length, so that work which is seldom needed allocates nothing later.
    pub fn stock(&mut self, length: usize, count: usize) {
        let spare = self.spare.iter().filter(|vector| vector.len() == length).count();
        self.spare.extend((spare..count).map(|_| vec![0.0; length]));
    }

    pub fn filled(&mut self, value: f64) -> Vec<f64> {
        let mut vector = self.take();
        vector.fill(value);
        vector
    }

    #[inline]
    pub fn copy_of(&mut self, x: &[f64]) -> Vec<f64> {
        let mut vector = self.take_of(x.len());
        vector.copy_from_slice(x);
        vector
    }

    #[inline]
    pub fn give<const N: usize>(&mut self, vectors: [Vec<f64>; N]) {
        self.spare.extend(vectors);
    }
}
