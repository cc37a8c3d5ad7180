//! Orders of the unknowns of a sparse matrix that keep its factors small: reverse Cuthill–McKee for a band, and
//! approximate minimum degree for general sparse LU.

use crate::linalg::Pattern;

/// The breadth-first searches of a component. Each starts where the last one ended, which finds a far end of it.
const SEARCHES: u8 = 3;
/// A row is dense if it has more entries than this, and so many times more than the mean row.
const MAX_SPARSE_ROW: usize = 32;
const DENSE_ROW_RATIO: usize = 8;

/// Each unknown's position, and the lower and upper bandwidths: reordered, or as they stand if that is narrower.
pub(super) fn narrowest_band(pattern: &Pattern) -> (Vec<usize>, usize, usize) {
    let n = pattern.size();
    let entries = || (0..n).flat_map(|column| pattern.column(column).iter().map(move |&row| (row, column)));
    let mut neighbours = vec![Vec::new(); n];
    for (row, column) in entries().filter(|(row, column)| row != column) {
        neighbours[row].push(column);
        neighbours[column].push(row);
    }
    let degrees: Vec<usize> = neighbours.iter().map(Vec::len).collect();
    neighbours.iter_mut().for_each(|list| list.sort_by_key(|&other| degrees[other]));

    let mut order = Vec::with_capacity(n);
    let mut last_search = vec![0; n];
    for mut root in 0..n {
        if last_search[root] > 0 {
            continue;
        }
        let begin = order.len();
        for search in 1..=SEARCHES {
            order.truncate(begin);
            order.push(root);
            last_search[root] = search;
            let mut next = begin;
            while let Some(&node) = order.get(next) {
                for &other in &neighbours[node] {
                    if last_search[other] != search {
                        last_search[other] = search;
                        order.push(other);
                    }
                }
                root = node;
                next += 1;
            }
        }
    }
    let mut reordered = vec![0; n];
    order.iter().rev().enumerate().for_each(|(position, &node)| reordered[node] = position);

    let [natural, reordered] = [(0..n).collect(), reordered].map(|positions: Vec<usize>| {
        let (lower, upper) = entries().fold((0, 0), |(lower, upper), (row, column)| {
            let (i, j) = (positions[row], positions[column]);
            (i.saturating_sub(j).max(lower), j.saturating_sub(i).max(upper))
        });
        (positions, lower, upper)
    });
    if reordered.1 + reordered.2 < natural.1 + natural.2 { reordered } else { natural }
}

/// A minimum degree order of A + Aᵀ, and what the factors cost if the pivots are on the diagonal.
pub(super) struct MinimumDegree {
    pub order: Vec<usize>,
    /// Of L and U together.
    pub entries: usize,
    pub multiplications: usize,
}

impl MinimumDegree {
    pub fn new(pattern: &Pattern) -> Option<Self> {
        Self::of_columns(&pattern.starts, &pattern.rows)
    }

    /// The columns must be sorted, and hold the diagonal.
    fn of_columns(starts: &[usize], rows: &[usize]) -> Option<Self> {
        let size = starts.len() - 1;
        let (order, _, info) = amd::order(size, starts, rows, &amd::Control::default()).ok()?;
        Some(Self { order, entries: 2 * info.lnz + size, multiplications: info.n_mult_subs_lu })
    }
}

/// Whether each row is dense.
pub(super) fn dense_rows(pattern: &Pattern) -> Vec<bool> {
    let mut lengths = vec![0; pattern.size()];
    for &row in pattern.rows.iter() {
        lengths[row] += 1;
    }
    let max_length = MAX_SPARSE_ROW.max(DENSE_ROW_RATIO * pattern.rows.len() / pattern.size().max(1));
    lengths.into_iter().map(|length| length > max_length).collect()
}

/// A minimum degree order of AᵀA, whose Cholesky factor bounds L and U whatever the pivots (George and Ng, SIAM J. Sci.
/// Stat. Comput. 6, 1985). A leaves out the dense rows, and the zeros on the diagonal.
pub(super) fn for_any_pivots(
    pattern: &Pattern,
    is_dense_row: &[bool],
    is_zero_diagonal: &[bool],
) -> Option<Vec<usize>> {
    let size = pattern.size();
    let rows_of = |column: usize| {
        let rows = pattern.column(column).iter().copied();
        rows.filter(move |&row| !(is_dense_row[row] || (row == column && is_zero_diagonal[row])))
    };
    let mut columns_of = vec![Vec::new(); size];
    for column in 0..size {
        for row in rows_of(column) {
            columns_of[row].push(column);
        }
    }
    let (mut starts, mut neighbours) = (vec![0], Vec::new());
    // For each column, the last one that has listed it.
    let mut listed_by = vec![usize::MAX; size];
    for column in 0..size {
        neighbours.try_reserve(size).ok()?;
        for &other in rows_of(column).flat_map(|row| &columns_of[row]).chain([&column]) {
            if std::mem::replace(&mut listed_by[other], column) != column {
                neighbours.push(other);
            }
        }
        neighbours[starts[column]..].sort_unstable();
        starts.push(neighbours.len());
    }
    Some(MinimumDegree::of_columns(&starts, &neighbours)?.order)
}
