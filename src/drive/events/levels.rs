//! Many events that compare a few functions with constants.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result};

/// An indicator of the form g − c, where the function g is shared with others and c is a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub(super) function: usize,
    pub(super) value: f64,
    /// 1 for g − c, and −1 for c − g.
    pub(super) sign: f64,
}

impl Level {
    /// The indicator g − `value`, where g is this one of the [functions](crate::drive::Hooks::level_functions).
    pub fn new(function: usize, value: f64) -> Self {
        Self { function, value, sign: 1.0 }
    }

    /// The indicator with the other sign.
    #[must_use]
    pub fn negated(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    /// The indicator, where its function has this value.
    pub(super) fn indicator(self, function: f64) -> f64 {
        // Adding zero turns −0 into 0.
        self.sign * (function - self.value) + 0.0
    }
}

/// A [`Level`] for each event, sorted so that an integrator need only watch those nearest to each function's value.
/// A step then costs the same however many events there are. Clones share the table.
///
/// ```
/// use glmstep::drive::{Control, Direction, Hooks, Integrator, Level, Levels};
/// use glmstep::{Closures, OperatorResult, Solution};
///
/// /// An event at each of many heights.
/// struct Marks(Vec<Direction>, Levels);
///
/// impl<O> Hooks<O> for Marks {
///     fn events(&self) -> &[Direction] {
///         &self.0
///     }
///     fn levels(&self) -> Option<&Levels> {
///         Some(&self.1)
///     }
///     fn level_functions(&mut self, _: &mut O, _t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
///         out[0] = y[0];
///         Ok(())
///     }
/// }
///
/// let levels = Levels::new((1..=1000).map(|k| Level::new(0, f64::from(k))))?;
/// let mut marks = Marks(vec![Direction::Rising; 1000], levels);
/// let mut operators = Closures::new().explicit(|t, _y, out| out[0] = 2.0 * t);
/// let solution = Solution::new(&"rk:4".parse()?, 0.0, [0.0], &mut operators)?;
/// let mut integrator = Integrator::new(solution, Control::new().step(1.0))?;
/// integrator.run_with(40.0, &mut operators, &mut marks)?;
/// assert!((integrator.events()[899].time - 30.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Levels(Arc<Table>);

/// The distinct levels are numbered by their *rank*: in order of function, and then of value.
#[derive(Debug)]
struct Table {
    /// The level of each event, with its rank.
    of_event: Vec<(Level, usize)>,
    /// The events in order of rank, and where each rank starts among them.
    sorted: Vec<usize>,
    rank_starts: Vec<usize>,
    /// The first rank of each function.
    function_starts: Vec<usize>,
}

impl Levels {
    /// One for each event, in their order. The values must be finite, and the functions numbered from 0 with no gap.
    pub fn new(levels: impl IntoIterator<Item = Level>) -> Result<Self> {
        let mut of_event: Vec<(Level, usize)> = levels.into_iter().map(|level| (level, 0)).collect();
        if let Some(event) = of_event.iter().position(|(level, _)| !level.value.is_finite()) {
            return Err(Error::invalid(
                "levels",
                format!("that of event {event} is {}", of_event[event].0.value),
            ));
        }
        let mut sorted: Vec<usize> = (0..of_event.len()).collect();
        sorted.sort_by(|&a, &b| {
            let (a, b) = (of_event[a].0, of_event[b].0);
            a.function.cmp(&b.function).then(a.value.total_cmp(&b.value))
        });
        let (mut rank_starts, mut function_starts) = (Vec::new(), Vec::new());
        let mut last = None;
        for (place, &event) in sorted.iter().enumerate() {
            let Level { function, value, .. } = of_event[event].0;
            if function > function_starts.len() {
                return Err(Error::invalid("levels", format!("function {} has none", function_starts.len())));
            }
            if function == function_starts.len() {
                function_starts.push(rank_starts.len());
            }
            if last.replace((function, value)) != Some((function, value)) {
                rank_starts.push(place);
            }
            of_event[event].1 = rank_starts.len() - 1;
        }
        function_starts.push(rank_starts.len());
        rank_starts.push(sorted.len());
        Ok(Self(Arc::new(Table { of_event, sorted, rank_starts, function_starts })))
    }

    /// The number of functions.
    pub fn functions(&self) -> usize {
        self.0.function_starts.len() - 1
    }

    /// Whether one is a clone of the other.
    pub(crate) fn is_shared_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The indicator of an event, from the values of the `functions`.
    pub(crate) fn indicator(&self, event: usize, functions: &[f64]) -> f64 {
        let level = self.of_event(event).0;
        level.indicator(functions[level.function])
    }

    pub(super) fn event_count(&self) -> usize {
        self.0.of_event.len()
    }

    /// The level of an event, and its rank.
    pub(super) fn of_event(&self, event: usize) -> (Level, usize) {
        self.0.of_event[event]
    }

    pub(super) fn ranks_of(&self, function: usize) -> Range<usize> {
        self.0.function_starts[function]..self.0.function_starts[function + 1]
    }

    pub(super) fn events_in(&self, ranks: Range<usize>) -> &[usize] {
        &self.0.sorted[self.0.rank_starts[ranks.start]..self.0.rank_starts[ranks.end]]
    }
}
