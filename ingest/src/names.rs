//! Comparing the names that people type.

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

/// `text` with its accents composed, and decomposed as macOS writes them.
pub fn accent_forms(text: &str) -> [String; 2] {
    [text.nfc().collect(), text.nfd().collect()]
}

/// Lower-case letters and digits only, so that `Edge Type` and `edge_type` are equal.
pub fn fold(name: &str) -> String {
    name.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The words of a name in lower case: `txId1` and `TX_ID 1` both have `tx`, `id` and `1`.
pub fn words(name: &str) -> Vec<String> {
    /// Under the wrong delimiter a whole line is one name, and its words would fill the memory.
    const LONGEST_NAME: usize = 256;
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    let mut letters = name.chars().take(LONGEST_NAME).peekable();
    while let Some(c) = letters.next() {
        let ends_capitals =
            last.is_uppercase() && letters.peek().is_some_and(|next| next.is_lowercase());
        let starts = !last.is_alphanumeric()
            || c.is_numeric() != last.is_numeric()
            || (c.is_uppercase() && (last.is_lowercase() || ends_capitals));
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if !starts => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        last = c;
    }
    words
}

/// Gives names that differ, by adding `_2`, `_3` and so on to those that are taken.
#[derive(Default)]
pub struct Distinct {
    /// Each name in use, with the last number tried after it.
    taken: HashMap<String, u32>,
}

impl Distinct {
    /// `name`, or else the first free form of it that is not `reserved`.
    pub fn claim(&mut self, name: &str, reserved: impl Fn(&str) -> bool) -> String {
        let mut free = name.to_owned();
        if let Some(&last) = self.taken.get(name) {
            let mut forms = (last + 1..).map(|number| (number, format!("{name}_{number}")));
            let is_free =
                |(_, form): &(u32, String)| !self.taken.contains_key(form) && !reserved(form);
            let (number, form) = forms.find(is_free).expect("there is no end to the forms");
            self.taken.insert(name.to_owned(), number);
            free = form;
        }
        self.taken.insert(free.clone(), 1);
        free
    }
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
    /// A line of a terminal.
    const CHARACTERS_SHOWN: usize = 80;
    match text.char_indices().nth(CHARACTERS_SHOWN) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// The first few `names`, quoted and separated by commas.
pub fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    /// All the columns of most tables.
    const NAMES_SHOWN: usize = 20;
    let mut names = names.into_iter();
    let mut shown: Vec<_> =
        names.by_ref().take(NAMES_SHOWN).map(|name| quoted(name.as_ref())).collect();
    shown.extend(names.next().map(|_| "...".to_owned()));
    shown.join(", ")
}

/// `text` with control characters escaped, so that it cannot drive a terminal.
pub fn printable(text: &str) -> String {
    let show =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(show).collect()
}
