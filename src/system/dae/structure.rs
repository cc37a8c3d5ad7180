//! The index of each unknown, from which unknowns and derivatives occur in which equations.
//!
//! Pantelides' algorithm (SIAM J. Sci. Stat. Comput. 9, 1988) assigns an unknown to each equation. The assignment is
//! a transversal of highest value in Pryce's signature matrix σ (BIT 41, 2001). An unknown's index is then one more
//! than the number of times that the data is differentiated on the way to it.

/// Equations that are differentiated more often than this are of no index that a scheme could take.
const MAX_DIFFERENTIATIONS: i8 = 16;

/// For each equation its unknowns, with σ = 1 for a derivative and 0 for a value. An unknown may be listed with both.
pub(super) struct Signature {
    rows: Vec<Vec<(usize, i8)>>,
}

impl Signature {
    pub fn new(size: usize) -> Self {
        Self { rows: vec![Vec::new(); size] }
    }

    pub fn add(&mut self, equation: usize, unknown: usize, sigma: i8) {
        self.rows[equation].push((unknown, sigma));
    }

    /// The index of each unknown, as RADAU5 counts it. `None` if the equations do not determine the unknowns.
    pub fn indices(mut self) -> Option<Vec<u8>> {
        for row in &mut self.rows {
            row.sort_unstable_by_key(|&(unknown, sigma)| (unknown, -sigma));
            row.dedup_by_key(|entry| entry.0);
        }
        let equations = Assignment::find(&self.rows)?;
        // Solved for unknown j, equation i gives νⱼ = max(0, maxₖ (νₖ + σᵢₖ)) − σᵢⱼ differentiations.
        let mut dependants = vec![Vec::new(); self.rows.len()];
        let mut counts = Vec::with_capacity(self.rows.len());
        for (unknown, &equation) in equations.iter().enumerate() {
            let row = &self.rows[equation];
            let own = row.iter().find(|entry| entry.0 == unknown)?.1;
            counts.push(-own);
            for &(other, sigma) in row.iter().filter(|entry| entry.0 != unknown) {
                dependants[other].push((unknown, sigma - own));
            }
        }
        let mut risen: Vec<usize> = (0..counts.len()).collect();
        while let Some(unknown) = risen.pop() {
            for &(dependant, more) in &dependants[unknown] {
                let count = (counts[unknown] + more).min(MAX_DIFFERENTIATIONS);
                if count > counts[dependant] {
                    counts[dependant] = count;
                    risen.push(dependant);
                }
            }
        }
        Some(counts.iter().map(|&count| count.max(0) as u8 + 1).collect())
    }
}

/// A matching of equations to the highest derivatives of the unknowns.
struct Assignment<'a> {
    rows: &'a [Vec<(usize, i8)>],
    /// How often each equation is differentiated, and the highest derivative of each unknown that then occurs.
    differentiations: Vec<i8>,
    highest: Vec<i8>,
    equation_of: Vec<Option<usize>>,
    unknown_of: Vec<Option<usize>>,
    /// The equation from which the search under way has reached each unknown.
    reached_from: Vec<Option<usize>>,
}

impl<'a> Assignment<'a> {
    /// The equation of each unknown.
    fn find(rows: &'a [Vec<(usize, i8)>]) -> Option<Vec<usize>> {
        let size = rows.len();
        let mut highest = vec![0; size];
        rows.iter().flatten().for_each(|&(unknown, sigma)| highest[unknown] = sigma.max(highest[unknown]));
        let mut this = Self {
            rows,
            differentiations: vec![0; size],
            highest,
            equation_of: vec![None; size],
            unknown_of: vec![None; size],
            reached_from: vec![None; size],
        };
        // With the differential equations matched first, the search from a constraint ends nearby.
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&equation| rows[equation].iter().all(|entry| entry.1 == 0));
        for equation in order {
            while !this.match_or_differentiate(equation) {
                if this.differentiations[equation] > MAX_DIFFERENTIATIONS {
                    return None;
                }
            }
        }
        this.equation_of.into_iter().collect()
    }

    /// Searches breadth first for an augmenting path from `start`. If there is none, the equations that the search
    /// has met are too many for their unknowns, and are differentiated.
    fn match_or_differentiate(&mut self, start: usize) -> bool {
        let (mut equations, mut unknowns) = (vec![start], Vec::new());
        let mut free = None;
        let mut next = 0;
        while free.is_none() && next < equations.len() {
            let equation = equations[next];
            next += 1;
            for &(unknown, sigma) in &self.rows[equation] {
                let is_highest = sigma + self.differentiations[equation] == self.highest[unknown];
                if !is_highest || self.reached_from[unknown].is_some() {
                    continue;
                }
                self.reached_from[unknown] = Some(equation);
                unknowns.push(unknown);
                let Some(other) = self.equation_of[unknown] else {
                    free = Some(unknown);
                    break;
                };
                equations.push(other);
            }
        }
        let found = free.is_some();
        while let Some((unknown, equation)) = free.and_then(|free| Some((free, self.reached_from[free]?))) {
            self.equation_of[unknown] = Some(equation);
            free = self.unknown_of[equation].replace(unknown);
        }
        unknowns.iter().for_each(|&unknown| self.reached_from[unknown] = None);
        if !found {
            for equation in equations {
                self.differentiations[equation] = self.differentiations[equation].saturating_add(1);
            }
            for unknown in unknowns {
                self.highest[unknown] = self.highest[unknown].saturating_add(1);
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each equation as the unknowns whose derivatives, and whose values, it holds.
    fn indices(equations: &[(&[usize], &[usize])]) -> Option<Vec<u8>> {
        let mut signature = Signature::new(equations.len());
        for (i, (derivatives, values)) in equations.iter().enumerate() {
            derivatives.iter().for_each(|&j| signature.add(i, j, 1));
            values.iter().for_each(|&j| signature.add(i, j, 0));
        }
        signature.indices()
    }

    /// The indices are those of Hairer and Wanner, Solving ODEs II, VII.1.
    #[test]
    fn the_pendulum_has_its_known_indices_in_each_form() {
        let pendulum = |constraint: &'static [usize]| {
            indices(&[(&[], constraint), (&[0], &[2]), (&[1], &[3]), (&[2], &[0, 4]), (&[3], &[1, 4])])
        };
        assert_eq!(pendulum(&[0, 1]).unwrap(), [1, 1, 2, 2, 3]);
        assert_eq!(pendulum(&[0, 1, 2, 3]).unwrap(), [1, 1, 1, 1, 2]);
        assert_eq!(pendulum(&[0, 1, 2, 3, 4]).unwrap(), [1; 5]);
        assert_eq!(pendulum(&[]), None);
    }

    #[test]
    fn each_differentiator_of_a_chain_adds_one() {
        assert_eq!(indices(&[(&[], &[0]), (&[0], &[1]), (&[1], &[2]), (&[2], &[3])]).unwrap(), [1, 2, 3, 4]);
    }

    #[test]
    fn stokes_flow_on_a_large_staggered_grid_has_pressures_of_index_two() {
        const SIDE: usize = 200;
        let place = |field: usize, i: usize, j: usize| (field * SIDE + i % SIDE) * SIDE + j % SIDE;
        let mut signature = Signature::new(3 * SIDE * SIDE);
        for (i, j) in (1..=SIDE).flat_map(|i| (1..=SIDE).map(move |j| (i, j))) {
            for (field, (di, dj)) in [(1, 0), (0, 1)].into_iter().enumerate() {
                let velocity = place(field, i, j);
                signature.add(velocity, velocity, 1);
                for (i, j) in [(i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)] {
                    signature.add(velocity, place(field, i, j), 0);
                }
                for pressure in [place(2, i, j), place(2, i + di, j + dj)] {
                    signature.add(velocity, pressure, 0);
                    signature.add(pressure, velocity, 0);
                }
            }
        }
        let indices = signature.indices().unwrap();
        let (velocities, pressures) = indices.split_at(2 * SIDE * SIDE);
        assert!(velocities.iter().all(|&index| index == 1) && pressures.iter().all(|&index| index == 2));
    }
}
