//! The stops that bear on the coming step, out of those that the host declares and those that its hooks find.

#[derive(Debug)]
pub(super) struct DeclaredStops(Vec<f64>);

impl DeclaredStops {
    /// The `times` are in rising order.
    pub fn new(times: Vec<f64>) -> Self {
        Self(times)
    }

    pub fn times(&self) -> &[f64] {
        &self.0
    }

    pub fn contains(&self, t: f64) -> bool {
        self.0.get(self.0.partition_point(|&stop| stop < t)) == Some(&t)
    }

    /// Sets `near` to the `found` stops and the declared ones at and on either side of `now`, in rising order.
    #[inline]
    pub fn gather(&self, now: f64, found: [Option<f64>; 2], near: &mut Vec<f64>) {
        near.clear();
        if self.0.is_empty() && found == [None; 2] {
            return;
        }
        let next = self.0.partition_point(|&stop| stop <= now);
        near.extend(&self.0[next.saturating_sub(2)..self.0.len().min(next + 1)]);
        near.extend(found.iter().flatten());
        near.sort_unstable_by(f64::total_cmp);
        near.dedup();
    }
}
