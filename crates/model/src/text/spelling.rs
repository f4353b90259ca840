//! Suggests the known name that a misspelled name was meant to be.

/// How many characters of the typed text are compared. It is limited because the comparison takes quadratic time.
const COMPARED: usize = 100;

fn distances<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> impl Iterator<Item = (usize, &'a str)> {
    let typed = format!("{typed:.COMPARED$}").to_lowercase();
    known.into_iter().map(move |name| (strsim::damerau_levenshtein(&typed, &name.to_lowercase()), name))
}

/// The known name that differs least from what was typed, however much that is.
pub fn closest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    distances(typed, known).min().map(|(_, name)| name)
}

/// The known name that differs least from what was typed, if it is near enough to have been meant.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = 1 + typed.len().min(COMPARED) / 3;
    distances(typed, known).min().filter(|(distance, _)| *distance <= allowed).map(|(_, name)| name)
}
