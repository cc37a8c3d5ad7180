//! Quotations and suggestions for error messages.

/// The characters of a name that are compared. The edit distance is quadratic in the length.
const MAX_COMPARED: usize = 48;
/// The characters of an [`excerpt`], so that a message fits a line or two.
const MAX_EXCERPT: usize = 60;

/// Up to three of the `known` names that resemble `name`, the nearest first. Letter case is ignored.
pub fn nearest<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> Vec<String> {
    let key = |name: &str| name.chars().take(MAX_COMPARED).collect::<String>().to_lowercase();
    let name = key(name);
    let mut scored: Vec<(usize, String)> = Vec::new();
    for candidate in known {
        let other = key(candidate.as_ref());
        let (m, n) = (name.chars().count(), other.chars().count());
        let distance = strsim::osa_distance(&name, &other);
        let contained = m.min(n) >= 3 && (name.contains(&other) || other.contains(&name));
        if contained || 2 * distance <= m.max(n) {
            scored.push((distance, candidate.as_ref().to_owned()));
        }
    }
    scored.sort();
    scored.dedup();
    let best = scored.first().map_or(0, |&(distance, _)| distance);
    scored.into_iter().take_while(|&(distance, _)| distance <= best + 1).take(3).map(|(_, s)| s).collect()
}

/// The end of a message that offers names: ``; did you mean `a` or `b`?``. Empty for none.
pub fn did_you_mean(names: &[String]) -> String {
    match names {
        [] => String::new(),
        [only] => format!("; did you mean `{only}`?"),
        [rest @ .., last] => format!("; did you mean `{}` or `{last}`?", rest.join("`, `")),
    }
}

/// Text to quote in a message: on one line, without control characters, and cut after 60 characters.
pub fn excerpt(text: &str) -> String {
    let mut characters = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut short: String = characters.by_ref().take(MAX_EXCERPT).collect();
    if characters.next().is_some() {
        short.push('…');
    }
    short
}
