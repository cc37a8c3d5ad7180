//! A matrix kept as a sum of small dense blocks, one for each element.

use std::collections::HashMap;

use ndarray::ArrayView2;

/// Blocks are equal if they differ by at most this fraction of each row's largest entry. It allows for the
/// round-off in the vertices of congruent elements.
const EQUALITY_TOLERANCE: f64 = 1e-13;

/// A dense matrix and the global indices of its rows and columns. An index may occur twice.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub rows: &'a [usize],
    pub columns: &'a [usize],
    /// In row-major order.
    values: &'a [f64],
}

impl<'a> Block<'a> {
    /// Every (row, column, value).
    pub fn entries(self) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
        let indices = self.rows.iter().flat_map(move |&i| self.columns.iter().map(move |&j| (i, j)));
        indices.zip(self.values).map(|((i, j), &value)| (i, j, value))
    }

    /// The block times the entries of `x` at its columns, which are gathered into `work`. If those are all zero,
    /// as they are in most elements for a lifted Dirichlet solution, the product is skipped and nothing is yielded.
    #[inline]
    fn product(self, x: &[f64], work: &'a mut [f64]) -> impl Iterator<Item = f64> + use<'a> {
        let gathered = &mut work[..self.columns.len()];
        gathered.iter_mut().zip(self.columns).for_each(|(entry, &j)| *entry = x[j]);
        multiply(if gathered.iter().all(|&x| x == 0.0) { &[] } else { self.values }, gathered)
    }
}

/// Where one block lies in the arrays of [`Blocks`].
#[derive(Clone, Copy)]
struct Layout {
    first_index: usize,
    first_value: usize,
    height: usize,
    width: usize,
}

/// The blocks are stored contiguously, so a product reads memory in order. Equal blocks share their values, so
/// those of a regular mesh stay in the cache.
#[derive(Default)]
pub(super) struct Blocks {
    layout: Vec<Layout>,
    /// The row indices and then the column indices of each block.
    indices: Vec<usize>,
    values: Vec<f64>,
    /// For finding equal blocks: the start in `values` of the last block with each (size, rounded checksum).
    by_checksum: HashMap<(usize, u32), usize>,
}

impl Blocks {
    /// Appends a block, given in row-major order. If an equal block is stored already, they share its values.
    fn append(&mut self, rows: &[usize], columns: &[usize], values: impl Iterator<Item = f64>) {
        let end = self.values.len();
        self.values.extend(values);
        let new = &self.values[end..];
        let checksum: f64 = new.iter().zip(1..).map(|(value, k)| value * f64::from(k).sqrt()).sum();
        let start = self.by_checksum.entry((new.len(), (checksum as f32).to_bits())).or_insert(end);
        let same_row = |(new, old): (&[f64], &[f64])| {
            let tolerance = EQUALITY_TOLERANCE * new.iter().fold(0.0, |max, value| value.abs().max(max));
            new.iter().zip(old).all(|(a, b)| (a - b).abs() <= tolerance)
        };
        let (height, width) = (rows.len(), columns.len());
        let old_rows = self.values[*start..].chunks(width.max(1));
        if *start < end && new.chunks(width.max(1)).zip(old_rows).all(same_row) {
            self.values.truncate(end);
        } else {
            *start = end;
        }
        self.layout.push(Layout { first_index: self.indices.len(), first_value: *start, height, width });
        self.indices.extend(rows.iter().chain(columns));
    }

    /// Appends a block, keeping only the rows and columns that have an entry for which `matters(row, column, value)`.
    pub fn push(
        &mut self,
        [rows, columns]: [&[usize]; 2],
        matrix: ArrayView2<'_, f64>,
        matters: impl Fn(usize, usize, f64) -> bool,
    ) {
        let matters = |i: usize, j: usize| matters(rows[i], columns[j], matrix[[i, j]]);
        let kept_i = Vec::from_iter((0..rows.len()).filter(|&i| (0..columns.len()).any(|j| matters(i, j))));
        let kept_j = Vec::from_iter((0..columns.len()).filter(|&j| kept_i.iter().any(|&i| matters(i, j))));
        let select = |kept: &[usize], all: &[usize]| Vec::from_iter(kept.iter().map(|&k| all[k]));
        let values = kept_i.iter().flat_map(|&i| kept_j.iter().map(move |&j| matrix[[i, j]]));
        self.append(&select(&kept_i, rows), &select(&kept_j, columns), values);
    }

    /// The same blocks in reverse order.
    pub fn reversed(&self) -> Self {
        let mut reversed = Self::default();
        for block in self.iter().rev() {
            reversed.append(block.rows, block.columns, block.values.iter().copied());
        }
        reversed
    }

    /// The number of blocks.
    pub fn len(&self) -> usize {
        self.layout.len()
    }

    /// The number of stored values and indices.
    pub fn entries(&self) -> usize {
        self.values.len() + self.indices.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Block<'_>> {
        let Layout { first_index, first_value, height, width } = *self.layout.get(index)?;
        let (rows, columns) = self.indices[first_index..][..height + width].split_at(height);
        Some(Block { rows, columns, values: &self.values[first_value..][..height * width] })
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Block<'_>> {
        (0..self.len()).filter_map(|index| self.get(index))
    }

    /// `out` += Σ block × `x`. `work` is at least as long as the widest block.
    pub fn add_product(&self, x: &[f64], out: &mut [f64], work: &mut [f64]) {
        for block in self.iter() {
            block.rows.iter().zip(block.product(x, work)).for_each(|(&i, value)| out[i] += value);
        }
    }

    /// `x` += block × `x` for each block in turn, as in forward or back substitution.
    pub fn sweep(&self, x: &mut [f64], work: &mut [f64]) {
        for block in self.iter() {
            block.rows.iter().zip(block.product(x, work)).for_each(|(&i, value)| x[i] += value);
        }
    }
}

/// A x for A in row-major order.
pub(super) fn multiply<'a>(matrix: &'a [f64], x: &'a [f64]) -> impl Iterator<Item = f64> {
    let (fours, rest) = x.as_chunks::<4>();
    matrix.chunks_exact(x.len().max(1)).map(move |row| {
        let (row, end) = row.as_chunks::<4>();
        // Four independent sums, which the processor can pipeline.
        let mut s = [0.0; 4];
        for (a, x) in row.iter().zip(fours) {
            s = [s[0] + a[0] * x[0], s[1] + a[1] * x[1], s[2] + a[2] * x[2], s[3] + a[3] * x[3]];
        }
        end.iter().zip(rest).fold((s[0] + s[2]) + (s[1] + s[3]), |sum, (a, x)| sum + a * x)
    })
}
