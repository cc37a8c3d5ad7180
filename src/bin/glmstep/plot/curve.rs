//! A curve of bounded size, however many points it is given.

use super::axis::Axis;

/// The curve is thinned when it has this many points, to at most half as many.
const CAPACITY: usize = 8192;
/// The columns of the picture on each of the two scales.
const COLUMNS: f64 = 500.0;

/// Points in order of their abscissae.
#[derive(Clone, Debug, Default)]
pub struct Curve(Vec<(f64, f64)>);

impl Curve {
    pub fn push(&mut self, x: f64, y: f64) {
        if self.0.len() >= CAPACITY {
            self.thin();
        }
        if y.is_finite() {
            self.0.push((x, y));
        }
    }

    pub fn points(&self) -> &[(f64, f64)] {
        &self.0
    }

    /// Keeps the first, last, lowest and highest point of each column, so that no peak is lost (Jugel et al.,
    /// PVLDB 7, 2014). Columns are those of a linear and of a logarithmic axis, since either may be chosen.
    fn thin(&mut self) {
        let abscissae = || self.0.iter().map(|point| point.0);
        let axes = [Axis::linear(abscissae()), Axis::logarithmic(abscissae())];
        let column = |x: f64| axes.map(|axis| (axis.fraction(x) * COLUMNS) as i32);
        let mut kept = Vec::with_capacity(CAPACITY);
        let placed: Vec<_> = self.0.iter().map(|&point| (column(point.0), point)).collect();
        for group in placed.chunk_by(|a, b| a.0 == b.0) {
            let by_height = |a: &usize, b: &usize| group[*a].1.1.total_cmp(&group[*b].1.1);
            let (lowest, highest) = ((0..group.len()).min_by(by_height), (0..group.len()).max_by(by_height));
            let mut chosen = [0, lowest.unwrap_or(0), highest.unwrap_or(0), group.len() - 1];
            chosen.sort_unstable();
            kept.extend(chosen.chunk_by(|a, b| a == b).map(|same| group[same[0]].1));
        }
        self.0 = kept;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_ends_and_a_single_spike() {
        let mut curve = Curve::default();
        for k in 0..=200_000 {
            curve.push(f64::from(k), if k == 77_777 { 9.0 } else { f64::from(k % 2) });
        }
        let points = curve.points();
        assert!(points.len() <= CAPACITY && points.contains(&(77_777.0, 9.0)));
        assert_eq!((points[0].0, points[points.len() - 1].0), (0.0, 200_000.0));
    }
}
