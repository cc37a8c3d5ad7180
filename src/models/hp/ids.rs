//! Lists of IDs, such as `Q[0-3,7] T[8]`.

use super::MAX_IDS;
use crate::text::excerpt;

/// Reads lists, and counts what they expand to against [`MAX_IDS`].
#[derive(Default)]
pub(super) struct IdReader {
    count: u64,
}

impl IdReader {
    /// Expands a list to (letter, ID) pairs: `Q[0-1] T[8]` gives (Q, 0), (Q, 1), (T, 8).
    pub fn read(&mut self, text: &str) -> Result<Vec<(char, u64)>, String> {
        let malformed = || format!("`{}` is not a list of IDs such as `C[0-3,7]`", excerpt(text.trim()));
        let number = |word: &str| word.trim().parse::<u64>().map_err(|_| malformed());
        let mut ids = Vec::new();
        for group in text.trim().strip_suffix(']').ok_or_else(malformed)?.split(']') {
            let (letter, list) = group.split_once('[').ok_or_else(malformed)?;
            let letter: char = letter.trim_start_matches(',').trim().parse().map_err(|_| malformed())?;
            for range in list.split(',') {
                let (first, last) = range.split_once('-').unwrap_or((range, range));
                let (first, last) = (number(first)?, number(last)?);
                let span = last.checked_sub(first).ok_or_else(malformed)?;
                self.count = self.count.saturating_add(span).saturating_add(1);
                if self.count > MAX_IDS {
                    let range = format!("`{letter}[{first}-{last}]`");
                    return Err(format!("{range} takes the lists past the limit of {MAX_IDS} IDs"));
                }
                ids.extend((first..=last).map(|id| (letter.to_ascii_uppercase(), id)));
            }
        }
        Ok(ids)
    }
}
