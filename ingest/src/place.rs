//! The parts of a place in the input.
//!
//! Readers pass places around as the text that messages show, and all write them one way: the file,
//! and then parts such as `, row 7`, `, column "amount"`, `, node "a"` or `, nodedef[2]`.

const BETWEEN_PARTS: &str = ", ";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Place {
    pub file: Option<String>,
    pub row: Option<u64>,
    pub column: Option<String>,
}

impl Place {
    pub fn of_file(file: String) -> Self {
        Self { file: Some(file), ..Self::default() }
    }

    pub fn parse(text: &str) -> Self {
        let starts = text.match_indices(BETWEEN_PARTS).map(|(at, _)| at);
        let parts: Vec<_> =
            starts.filter_map(|at| Some((at, part(&text[at + BETWEEN_PARTS.len()..])?))).collect();
        let value = |names: &[&str]| {
            parts.iter().find(|(_, (name, _))| names.contains(name)).map(|(_, (_, value))| value)
        };
        Self {
            file: Some(text[..parts.first().map_or(text.len(), |(at, _)| *at)].to_owned()),
            row: value(&["row", "line"]).and_then(|number| number.parse().ok()),
            column: value(&["column"]).cloned(),
        }
    }
}

/// The name and the value of the part that `text` starts with, if it starts with one.
fn part(text: &str) -> Option<(&str, String)> {
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic())?);
    let value = match rest.strip_prefix(' ') {
        Some(quoted) if quoted.starts_with('"') => {
            // Rust's escapes are JSON's, but for those of unprintable letters.
            let unquoted = serde_json::Deserializer::from_str(quoted).into_iter().next()?;
            unquoted.unwrap_or_else(|_| quoted.trim_matches('"').to_owned())
        }
        number => {
            let number = number.or(rest.strip_prefix('['))?.split([',', ']']).next()?;
            number.parse::<u64>().ok()?.to_string()
        }
    };
    Some((name, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_names_are_not_parts() {
        let place = Place::parse(r#"pay, part 2.csv, line 7, column "a, \"b\"""#);
        assert_eq!(place.file.as_deref(), Some("pay, part 2.csv"));
        assert_eq!((place.row, place.column.as_deref()), (Some(7), Some(r#"a, "b""#)));
        for text in ["ring.json", "ring.json, nodedef[2]", r#"ring.json, node "a""#] {
            assert_eq!(Place::parse(text), Place::of_file("ring.json".into()));
        }
    }
}
