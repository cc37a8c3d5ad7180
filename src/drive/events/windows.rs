//! Which of a host's [`Levels`] are watched: for each function, a window of those nearest to its value.
//!
//! The outermost level at either end of a window is a *guard*, if more lie beyond it. No piece of a step passes a guard,
//! so the levels beyond it can neither fire nor change their sides, and need no state.

use std::ops::Range;

use super::RootFinder;
use super::indicator::Indicator;
use super::levels::Levels;

/// A window holds so many distinct levels on either side of the function's value. More make each evaluation slower,
/// and fewer make the pieces shorter.
const HALF_WINDOW: usize = 4;

/// The watched levels of one function.
#[derive(Clone, Debug)]
struct Window {
    ranks: Range<usize>,
    /// The places among the indicators of one at the lowest rank, and of one at the highest.
    lowest: usize,
    highest: usize,
    /// The number of its indicators.
    count: usize,
    /// The first rank above the function's value.
    above: usize,
    /// It spans the ranks of the indicators that have yet to leave a zero, and so have a state to keep.
    at_zero: Option<Range<usize>>,
}

/// A guard's place among the indicators, and the sign of its indicator until it is passed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guard {
    place: usize,
    sign: f64,
    function: usize,
}

impl Guard {
    fn is_passed(&self, values: &[f64]) -> bool {
        values[self.place] * self.sign <= 0.0
    }
}

fn span(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}

impl RootFinder {
    /// The window of each function. `None` if the watched events do not form windows of these levels.
    fn windows(&self, levels: &Levels) -> Option<Vec<Window>> {
        let mut windows: Vec<Option<Window>> = vec![None; levels.functions()];
        for (place, indicator) in self.indicators.iter().enumerate() {
            let (level, rank) = levels.of_event(indicator.event);
            let own = rank..rank + 1;
            let window = windows[level.function].get_or_insert_with(|| Window {
                ranks: own.clone(),
                lowest: place,
                highest: place,
                count: 0,
                above: 0,
                at_zero: None,
            });
            if rank < window.ranks.start {
                window.lowest = place;
            } else if rank >= window.ranks.end {
                window.highest = place;
            }
            window.ranks = span(&window.ranks, &own);
            window.count += 1;
            if indicator.value * level.sign >= 0.0 {
                window.above = window.above.max(own.end);
            }
            if indicator.side == 0.0 {
                window.at_zero = Some(span(window.at_zero.as_ref().unwrap_or(&own), &own));
            }
        }
        let is_whole = |window: &Window| window.count == levels.events_in(window.ranks.clone()).len();
        windows.into_iter().map(|window| window.filter(is_whole)).collect()
    }

    /// Finds the guards. False if some events are not watched, and no guard stands for them.
    pub(super) fn find_guards(&mut self, levels: Option<&Levels>) -> bool {
        self.guards.clear();
        if self.indicators.len() == self.event_count {
            return true;
        }
        let Some((levels, windows)) = levels.and_then(|levels| Some((levels, self.windows(levels)?))) else {
            return false;
        };
        for (function, window) in windows.iter().enumerate() {
            let sign = |place: usize| levels.of_event(self.indicators[place].event).0.sign;
            let all = levels.ranks_of(function);
            if window.ranks.start > all.start {
                self.guards.push(Guard { place: window.lowest, sign: sign(window.lowest), function });
            }
            if window.ranks.end < all.end {
                self.guards.push(Guard { place: window.highest, sign: -sign(window.highest), function });
            }
        }
        true
    }

    /// Whether the values at this place lie beyond a guard.
    pub(super) fn passes_guard(&self, place: usize) -> bool {
        self.guards.iter().any(|guard| guard.is_passed(&self.values[place]))
    }

    /// Whether a guard is among the indicators that are `chosen`.
    pub(super) fn has_guard_among(&self, chosen: &[bool]) -> bool {
        self.guards.iter().any(|guard| chosen[guard.place])
    }

    /// Watches all of `count` events. Those that were not watched are yet to be evaluated.
    pub(super) fn watch_all(&mut self, count: usize) {
        let mut watched = std::mem::take(&mut self.indicators).into_iter().peekable();
        for event in 0..count {
            let indicator = watched.next_if(|indicator| indicator.event == event);
            self.indicators.push(indicator.unwrap_or(Indicator { event, ..Indicator::default() }));
        }
        self.event_count = count;
        self.guards.clear();
    }

    /// Centres each window on its function's value, at the point up to which events have been handled.
    pub(super) fn centre_windows(&mut self, levels: Option<&Levels>) {
        self.move_windows(levels, |_, window| {
            let above = window.above.max(window.ranks.start);
            let near = above.saturating_sub(HALF_WINDOW)..above + HALF_WINDOW;
            span(window.at_zero.as_ref().unwrap_or(&near), &near)
        });
    }

    /// Widens the windows whose guards the values at this place have passed, as those of a function that jumps do.
    pub(super) fn widen_windows(&mut self, levels: Option<&Levels>, place: usize) {
        let passed = self.guards.iter().filter(|guard| guard.is_passed(&self.values[place]));
        let passed: Vec<usize> = passed.map(|guard| guard.function).collect();
        self.move_windows(levels, |function, Window { ranks, .. }| {
            let margin = if passed.binary_search(&function).is_ok() { ranks.len() } else { 0 };
            ranks.start.saturating_sub(margin)..ranks.end + margin
        });
    }

    /// Gives each function's window the `wanted` ranks, as far as it has them.
    fn move_windows(&mut self, levels: Option<&Levels>, wanted: impl Fn(usize, &Window) -> Range<usize>) {
        let Some((levels, windows)) = levels.and_then(|levels| Some((levels, self.windows(levels)?))) else {
            self.guards.clear();
            return;
        };
        let clipped = |(function, window): (usize, &Window)| {
            let (all, wanted) = (levels.ranks_of(function), wanted(function, window));
            wanted.start.max(all.start)..wanted.end.min(all.end)
        };
        let ranks: Vec<Range<usize>> = windows.iter().enumerate().map(clipped).collect();
        if windows.iter().zip(&ranks).all(|(window, ranks)| window.ranks == *ranks) {
            return;
        }
        let mut entering = Vec::new();
        for (Window { ranks: old, lowest, highest, .. }, new) in windows.iter().zip(&ranks) {
            let below = (new.start..old.start.max(new.start), *lowest);
            let above = (old.end.min(new.end)..new.end, *highest);
            for (ranks, guard) in [below, above] {
                let guard = &self.indicators[guard];
                entering.extend(levels.events_in(ranks).iter().map(|&event| beyond(guard, event, levels)));
            }
        }
        self.indicators.retain(|indicator| {
            let (level, rank) = levels.of_event(indicator.event);
            ranks[level.function].contains(&rank)
        });
        self.indicators.append(&mut entering);
        self.indicators.sort_by_key(|indicator| indicator.event);
        self.resize_values();
        self.find_guards(Some(levels));
    }
}

/// The indicator of an `event` whose level lies beyond that of a `guard`.
fn beyond(guard: &Indicator, event: usize, levels: &Levels) -> Indicator {
    let (near, far) = (levels.of_event(guard.event).0, levels.of_event(event).0);
    let value = far.sign * (near.sign * guard.value + (near.value - far.value));
    let slope = far.sign * near.sign * guard.slope;
    Indicator { event, value, slope, piece: guard.piece, side: value.signum(), ..Indicator::default() }
}
