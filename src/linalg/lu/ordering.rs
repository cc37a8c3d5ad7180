//! Reverse Cuthill–McKee ordering, which gathers a sparse matrix into a band.

use crate::linalg::Pattern;

/// The breadth-first searches of a component. Each starts where the last one ended, which finds a far end of it.
const SEARCHES: u8 = 3;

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
