//! Comparing the names that people type.

use unicode_normalization::UnicodeNormalization;

/// `text` with its accents composed, and decomposed as macOS writes them.
pub fn accent_forms(text: &str) -> [String; 2] {
    [text.nfc().collect(), text.nfd().collect()]
}

/// Lower-case letters and digits only, so that `Edge Type` and `edge_type` are equal.
pub fn fold(name: &str) -> String {
    name.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The position of `wanted` among `names`: as written if it is there, else in any case and
/// punctuation.
pub fn position<'a>(wanted: &str, names: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    let folded = fold(wanted);
    let exact = names.clone().position(|name| name == wanted);
    exact.or_else(|| names.into_iter().position(|name| !folded.is_empty() && fold(name) == folded))
}

/// How alike two names are, from 0 to 1.
pub fn likeness(a: &str, b: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}

/// `; the nearest is "x"` for a message, or nothing if there are no names.
pub fn nearest_hint<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let scored = names.into_iter().map(|name| (likeness(wanted, name), name));
    let nearest = scored.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)));
    nearest.map_or_else(String::new, |(_, name)| format!("; the nearest is {}", quoted(name)))
}

/// A value as messages show it: quoted, escaped, and cut if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// The first few `names`, quoted and separated by commas.
pub fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(20).map(|name| quoted(name.as_ref())).collect();
    shown.extend(names.next().map(|_| "...".to_owned()));
    shown.join(", ")
}

/// `text` with control characters escaped, so that it cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let show =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(show).collect()
}
