//! Reverse Cuthill–McKee ordering, which gathers a sparse matrix into a band.

use crate::linalg::Pattern;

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

    let (mut order, mut seen) = (Vec::with_capacity(n), vec![0_u8; n]);
    for first in 0..n {
        if seen[first] > 0 {
            continue;
        }
        // Each search starts where the last one ended, which finds a far end of the component.
        let (begin, mut root) = (order.len(), first);
        for search in 1..=3 {
            order.truncate(begin);
            order.push(root);
            seen[root] = search;
            let mut next = begin;
            while let Some(&node) = order.get(next) {
                order.extend(
                    neighbours[node]
                        .iter()
                        .filter(|&&other| std::mem::replace(&mut seen[other], search) != search),
                );
                (root, next) = (node, next + 1);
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
