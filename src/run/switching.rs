//! The switching times of a session's expressions: stops under error control, and a warning with a fixed step.
//!
//! They are found as the run goes, one ahead, so they follow the parameters that events change and take no memory.
//! Each is a property of the expression alone, so a restart finds the same.

use super::warnings::warn;
use crate::expr::{Crossing, Switch};
use crate::models::hp::MovingSwitches;
use crate::session::Location;

/// A declared stop stands for a switch that lies within this fraction of its time, which allows for cancellation.
const SAME_TIME: f64 = 1e-12;
/// A corner within this fraction of a fixed step from its end does no harm.
const ON_GRID: f64 = 1e-9;
/// Switches are sought so many spans of the run beyond its end, which the last step may pass.
const OVERRUN: f64 = 16.0;
/// The rate at which an expression switches is measured over so many times.
const BATCH: u32 = 1024;
/// A rate that gives more stops than this by the end gets a warning. At a few microseconds each they take a minute.
const MANY_STOPS: f64 = 1e7;
/// Corners that would take more stops than this, which is hours, are left to error control.
const TOO_MANY_CORNERS: f64 = 1e9;

/// The `declared` stops, with each that lies a round-off from a switch moved onto it.
pub fn align_stops(declared: Vec<f64>, switches: &[Switch], parameters: &[f64]) -> Vec<f64> {
    let mut stops = Vec::with_capacity(declared.len());
    for stop in declared {
        let margin = SAME_TIME * stop.abs();
        let (from, to) = ((stop - margin).max(f64::MIN), (stop + margin).min(f64::MAX));
        let crossings =
            switches.iter().filter_map(|switch| switch.search(parameters, from, to, None).crossing);
        let count = stops.len();
        stops.extend(crossings.map(|crossing| crossing.time));
        if stops.len() == count {
            stops.push(stop);
        }
    }
    stops.sort_by(f64::total_cmp);
    stops
}

/// Warns of the first expression that switches at some point of the mesh within the span, unless only at `declared`
/// stops. No step ends at such a switch, since each point has its own times.
pub fn warn_of_moving_switches(
    all: &[MovingSwitches],
    span: (f64, f64),
    declared: &[f64],
    is_adaptive: bool,
) {
    for MovingSwitches { switches, points, location, .. } in all {
        for switch in switches {
            for &[x, y] in points {
                let Some(time) = first_undeclared(switch, &[x, y, 0.0], span, declared) else { continue };
                let effect = if is_adaptive {
                    "no step ends at such a switch, and error control may miss it; \
                     set MaxStep below the length of any pulse"
                } else {
                    "a fixed step that reads both sides of a switch loses its order"
                };
                return warn(format_args!(
                    "{location}: the expression switches at a time that depends on the position, such as t = {time} \
                     at ({x}, {y}): {effect}"
                ));
            }
        }
    }
}

/// The first time in the span at which a switch crosses, or may, and that is not among the `declared` stops.
fn first_undeclared(
    switch: &Switch,
    parameters: &[f64],
    (mut from, end): (f64, f64),
    declared: &[f64],
) -> Option<f64> {
    loop {
        let search = switch.search(parameters, from, end, None);
        let Some(Crossing { before, after, time, .. }) = search.crossing else { return search.doubtful_from };
        if !is_among(declared, before) && !is_among(declared, after) {
            return Some(time);
        }
        from = after;
    }
}

fn is_among(rising: &[f64], t: f64) -> bool {
    rising.get(rising.partition_point(|&other| other < t)) == Some(&t)
}

/// The span of a run.
#[derive(Clone, Copy)]
struct Course {
    start: f64,
    end: f64,
    /// 1 forward in time, and −1 backward.
    sign: f64,
}

impl Course {
    fn is_before(self, a: f64, b: f64) -> bool {
        if self.sign > 0.0 { a < b } else { a > b }
    }

    /// The floating-point number that follows `t` in the direction `sign`.
    fn next(t: f64, sign: f64) -> f64 {
        if sign > 0.0 { t.next_up() } else { t.next_down() }.clamp(f64::MIN, f64::MAX)
    }
}

/// One switch, followed along the run.
struct Track {
    switch: Switch,
    /// Every crossing up to this time has been passed, or is `pending`.
    searched_to: f64,
    pending: Option<Crossing>,
    /// The last three switching times, the latest first.
    recent: [Option<f64>; 3],
    /// The crossings in the present [`BATCH`], and the time of the first.
    batch: (u32, f64),
    abandoned: bool,
    /// Why the host must be warned.
    trouble: Option<String>,
}

impl Track {
    fn new(switch: Switch) -> Self {
        Self {
            switch,
            searched_to: 0.0,
            pending: None,
            recent: [None; 3],
            batch: (0, 0.0),
            abandoned: false,
            trouble: None,
        }
    }

    /// The next crossing. It is sought only as far as `horizon`.
    fn peek(&mut self, course: Course, parameters: &[f64], horizon: f64) -> Option<Crossing> {
        if self.pending.is_some() || self.abandoned || !course.is_before(self.searched_to, horizon) {
            return self.pending;
        }
        // A periodic signal has one gap between its switches, or two in turn.
        let guess = if let [Some(a), Some(b), Some(c)] = self.recent { Some(a + (b - c)) } else { None };
        let guess = guess.filter(|&guess| guess.is_finite() && course.is_before(self.searched_to, guess));
        let search = self.switch.search(parameters, self.searched_to, horizon, guess);
        if let Some(t) = search.doubtful_from.filter(|&t| course.is_before(t, course.end)) {
            self.trouble = Some(format!(
                "after t = {t} an expression in t stays too near to switching for its switches to be found for \
                 certain; if it has any, list them in <STOPTIMES> or set MaxStep"
            ));
        }
        self.pending = search.crossing;
        self.searched_to = search.crossing.map_or(horizon, |crossing| crossing.after);
        self.pending
    }

    /// Leaves the pending crossing behind.
    fn pass(&mut self, course: Course) {
        let Some(Crossing { time, .. }) = self.pending.take() else { return };
        self.recent = [Some(time), self.recent[0], self.recent[1]];
        let (count, first) = self.batch;
        self.batch = ((count + 1) % BATCH, if count == 0 { time } else { first });
        if count + 1 < BATCH {
            return;
        }
        let gap = (time - first).abs() / f64::from(count);
        let stops_left = (course.end - time).abs() / gap;
        let is_round_off = gap <= SAME_TIME * time.abs().max(course.end.abs());
        if is_round_off || (!self.switch.is_jump() && stops_left > TOO_MANY_CORNERS) {
            self.abandoned = true;
            self.trouble = Some(format!(
                "at t = {time} an expression in t switches too fast to be followed, so the steps no longer end at \
                 its switches"
            ));
        } else if stops_left > MANY_STOPS {
            self.trouble = Some(format!(
                "an expression in t switches every {gap:.1e}, and a step ends at each switch: at this rate the run \
                 takes {stops_left:.0e} steps"
            ));
        }
    }
}

/// All the switches of a run.
pub struct Switching {
    /// Each comes after those in its arguments, whose crossings bound its search.
    tracks: Vec<Track>,
    course: Course,
    /// The slots of the parameters that the switches read, and the values for which the tracks hold.
    slots: Vec<usize>,
    values: Option<Vec<f64>>,
    /// The last switching time that was reached and the next one, once they are known.
    behind: Option<f64>,
    ahead: Option<Option<f64>>,
    /// The declared stops, in rising order.
    declared: Vec<f64>,
    location: Location,
    /// The kinds of trouble that have been reported: whether the track was abandoned.
    warned: [bool; 2],
}

impl Switching {
    pub fn new(switches: &[Switch], (start, end): (f64, f64), declared: &[f64], location: Location) -> Self {
        let mut slots: Vec<usize> = switches.iter().flat_map(Switch::parameters).collect();
        slots.sort_unstable();
        slots.dedup();
        Self {
            tracks: switches.iter().cloned().map(Track::new).collect(),
            course: Course { start, end, sign: if end < start { -1.0 } else { 1.0 } },
            slots,
            values: None,
            behind: None,
            ahead: None,
            declared: declared.to_vec(),
            location,
            warned: [false; 2],
        }
    }

    /// Starts the tracks at `now` if they have not started or a parameter has changed, and tells whether it did.
    fn refresh(&mut self, parameters: &[f64], now: f64) -> bool {
        let current = self.slots.iter().map(|&slot| parameters[slot]);
        let is_same = |old: &Vec<f64>| current.clone().map(f64::to_bits).eq(old.iter().map(|x| x.to_bits()));
        if self.values.as_ref().is_some_and(is_same) {
            return false;
        }
        self.values = Some(current.collect());
        for track in &mut self.tracks {
            (track.searched_to, track.pending) = (now, None);
        }
        true
    }

    /// Under error control: the last switching time up to `now`, and the first beyond it.
    pub fn nearest_stops(&mut self, parameters: &[f64], now: f64) -> [Option<f64>; 2] {
        let course @ Course { start, end, sign } = self.course;
        if self.refresh(parameters, now) {
            (self.behind, self.ahead) = (None, None);
            let origin = if course.is_before(now, start) { now } else { start };
            for track in &self.tracks {
                let limit = self.behind.unwrap_or(Course::next(origin, -sign));
                let crossing = track.switch.search(parameters, now, limit, None).crossing;
                self.behind = crossing.map(|crossing| crossing.time).or(self.behind);
            }
        }
        if let Some(ahead) = self.ahead.filter(|ahead| ahead.is_none_or(|ahead| course.is_before(now, ahead)))
        {
            return [self.behind, ahead];
        }
        let mut ahead = None;
        for track in &mut self.tracks {
            let horizon = Course::next(ahead.unwrap_or(end + OVERRUN * (end - start)), sign);
            while let Some(Crossing { time, .. }) = track.peek(course, parameters, horizon) {
                if course.is_before(now, time) {
                    ahead = ahead.filter(|&ahead| course.is_before(ahead, time)).or(Some(time));
                    break;
                }
                self.behind = self.behind.filter(|&behind| course.is_before(time, behind)).or(Some(time));
                track.pass(course);
            }
            if let Some(trouble) = track.trouble.take()
                && !std::mem::replace(&mut self.warned[usize::from(track.abandoned)], true)
            {
                warn(format_args!("{}: {trouble}", self.location));
            }
        }
        self.ahead = Some(ahead);
        [self.behind, ahead]
    }

    /// With a fixed step: warns, once in a run, if the stages of the step `dt` from `now` lie on two branches.
    pub fn check_fixed_step(&mut self, parameters: &[f64], now: f64, dt: f64, takes_stops: bool) {
        let course = self.course;
        self.refresh(parameters, now);
        let reach = if course.is_before(now + dt, course.end) { now + dt } else { course.end };
        let is_declared = |t: f64| is_among(&self.declared, t);
        let is_on_grid =
            |t: f64| (t - now).abs().min((t - reach).abs()) <= ON_GRID * dt.abs() + SAME_TIME * t.abs();
        let mut first = None;
        for track in &mut self.tracks {
            while let Some(Crossing { before, after, time, .. }) = track.peek(course, parameters, reach) {
                if !(is_declared(before)
                    || is_declared(after)
                    || (!track.switch.is_jump() && is_on_grid(time)))
                {
                    first = first.filter(|&first| course.is_before(first, time)).or(Some(time));
                    break;
                }
                track.pass(course);
            }
        }
        let Some(time) = first else { return };
        let advice = if takes_stops { "; list such times in <STOPTIMES>, or give RelTol" } else { "" };
        warn(format_args!(
            "{}: the equation switches at t = {time}, and a fixed step that reads both sides of a switch loses \
             its order{advice}",
            self.location
        ));
        self.tracks.clear();
    }
}
