//! Rooted trees with coloured nodes, generated in order of size.

/// A rooted tree. All but the single nodes are a Butcher product of two earlier trees.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tree {
    /// The number of nodes.
    pub order: usize,
    /// γ(t): the exact solution weighs the tree with 1/γ(t).
    pub density: f64,
    /// The root's colour.
    pub colour: usize,
    /// The indices of the trunk, and of the last branch that is grafted on its root.
    pub product: Option<(usize, usize)>,
}

impl Tree {
    /// The tolerance for this tree's condition. It shrinks for large γ(t), to stay far below the exact value 1/γ(t).
    pub fn tolerance(self, base: f64) -> f64 {
        const MAX_UNSCALED_DENSITY: f64 = 1e5;
        base * (MAX_UNSCALED_DENSITY / self.density).min(1.0)
    }
}

/// Every tree up to some order, each once.
pub(super) struct Forest {
    trees: Vec<Tree>,
    /// The trees of order n are `starts[n - 1]..starts[n]`.
    starts: Vec<usize>,
}

impl Forest {
    pub fn new(colours: usize) -> Self {
        let trees =
            (0..colours).map(|colour| Tree { order: 1, density: 1.0, colour, product: None }).collect();
        Self { trees, starts: vec![0, colours] }
    }

    /// The tree with this index, growing the forest as far as that takes.
    pub fn tree(&mut self, index: usize) -> Tree {
        while index >= self.trees.len() {
            self.grow();
        }
        self.trees[index]
    }

    /// Adds the trees of the next order. Branches are grafted in rising index, so that no tree comes twice.
    fn grow(&mut self) {
        let order = self.starts.len();
        for branch in 0..self.trees.len() {
            let Tree { order: size, density, .. } = self.trees[branch];
            for trunk in self.starts[order - size - 1]..self.starts[order - size] {
                let base = self.trees[trunk];
                if base.product.is_none_or(|(_, last)| last <= branch) {
                    let density = base.density / base.order as f64 * density * order as f64;
                    self.trees.push(Tree { order, density, product: Some((trunk, branch)), ..base });
                }
            }
        }
        self.starts.push(self.trees.len());
    }

    fn branches(&self, mut index: usize) -> Vec<usize> {
        let mut branches = Vec::new();
        while let Some((trunk, branch)) = self.trees[index].product {
            branches.insert(0, branch);
            index = trunk;
        }
        branches
    }

    /// The tree in bracket notation, such as `[τ,[τ]]`, with each colour's letter.
    pub fn brackets(&self, index: usize, letters: &[&str]) -> String {
        let letter = letters[self.trees[index].colour];
        let branches: Vec<String> = self.branches(index).iter().map(|&b| self.brackets(b, letters)).collect();
        if !branches.is_empty() {
            return format!("{letter}[{}]", branches.join(","));
        }
        if letter.is_empty() { "τ" } else { letter }.to_owned()
    }

    /// The tree's elementary weight in a Runge–Kutta method, such as `Σ b c A(c)`.
    pub fn formula(&self, index: usize, letters: &[&str]) -> String {
        let root = format!("Σ b{}", letters[self.trees[index].colour]);
        std::iter::once(root).chain(self.factors(index, letters)).collect::<Vec<_>>().join(" ")
    }

    fn factors(&self, index: usize, letters: &[&str]) -> Vec<String> {
        let factor = |&branch: &usize| {
            let Tree { colour, product, .. } = self.trees[branch];
            match product {
                None => format!("c{}", letters[colour]),
                Some(_) => format!("A{}({})", letters[colour], self.factors(branch, letters).join(" ")),
            }
        };
        self.branches(index).iter().map(factor).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(colours: usize, orders: usize) -> Vec<usize> {
        let mut forest = Forest::new(colours);
        for _ in 1..orders {
            forest.grow();
        }
        forest.starts.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    #[test]
    fn the_numbers_of_trees_are_those_of_the_integer_sequences() {
        // OEIS A000081 and A038055.
        assert_eq!(counts(1, 10), [1, 1, 2, 4, 9, 20, 48, 115, 286, 719]);
        assert_eq!(counts(2, 7), [2, 4, 14, 52, 214, 916, 4116]);
    }

    #[test]
    fn the_trees_of_order_four_have_butchers_densities() {
        let mut forest = Forest::new(1);
        let mut found: Vec<_> =
            (4..8).map(|i| (forest.tree(i).density as u32, forest.formula(i, &[""]))).collect();
        found.sort();
        let expected = [(4, "Σ b c c c"), (8, "Σ b c A(c)"), (12, "Σ b A(c c)"), (24, "Σ b A(A(c))")];
        assert_eq!(found, expected.map(|(density, formula)| (density, formula.to_owned())));
    }
}
