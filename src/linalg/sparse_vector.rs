//! A vector that stores only some of its entries.

/// The entries that are not stored are zero.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct SparseVector {
    /// In rising order.
    indices: Vec<usize>,
    values: Vec<f64>,
}

impl Clone for SparseVector {
    fn clone(&self) -> Self {
        Self { indices: self.indices.clone(), values: self.values.clone() }
    }

    /// Keeps its memory, which the derived method would not.
    fn clone_from(&mut self, other: &Self) {
        self.indices.clone_from(&other.indices);
        self.values.clone_from(&other.values);
    }
}

impl SparseVector {
    /// Zeros that are all stored, so that its [`values`](Self::values) are a dense vector.
    pub fn full(length: usize) -> Self {
        Self { indices: (0..length).collect(), values: vec![0.0; length] }
    }

    /// Stores the entries of a dense vector that are not zero.
    pub fn from_dense(dense: &[f64]) -> Self {
        let (indices, values) = (0..).zip(dense.iter().copied()).filter(|entry| entry.1 != 0.0).unzip();
        Self { indices, values }
    }

    /// The (index, value) of the stored entries.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.indices.iter().copied().zip(self.values.iter().copied())
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub fn get(&self, index: usize) -> f64 {
        self.indices.binary_search(&index).map_or(0.0, |place| self.values[place])
    }

    /// Sets an entry. A zero takes no new storage.
    pub fn set(&mut self, index: usize, value: f64) {
        match self.indices.binary_search(&index) {
            Ok(place) => self.values[place] = value,
            Err(_) if value == 0.0 => {}
            Err(place) => {
                self.indices.insert(place, index);
                self.values.insert(place, value);
            }
        }
    }

    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.iter().map(|(index, value)| value * dense[index]).sum()
    }

    /// Adds `weight` times this vector to a dense one.
    pub fn add_to(&self, weight: f64, dense: &mut [f64]) {
        for (index, value) in self.iter() {
            dense[index] += weight * value;
        }
    }
}
