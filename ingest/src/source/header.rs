//! Header rows, including those that declare roles: Neo4j's `:ID(Space)` and LDBC's `Person.id`.

use super::{Declared, Heading, Reading};

/// Splits `name:TYPE(space){options}`.
fn neo4j_field(cell: &str) -> Option<(&str, String, Option<String>)> {
    let (declaration, space) =
        cell.split('{').next()?.split_once('(').unwrap_or((cell.split('{').next()?, ""));
    let (name, kind) = declaration.rsplit_once(':')?;
    let space = space.strip_suffix(')').map(str::to_owned);
    Some((name.trim(), kind.trim().to_ascii_uppercase(), space))
}

fn ldbc_space(cell: &str) -> Option<String> {
    let space = cell.strip_suffix(".id")?;
    space.starts_with(char::is_uppercase).then(|| space.to_owned())
}

pub fn parse(cells: &[String]) -> (Vec<Heading>, Declared) {
    let name = |(index, cell): (usize, &String)| {
        let name =
            if cell.is_empty() { format!("column{}", index + 1) } else { cell.trim().to_owned() };
        Heading::new(name, Reading::Inferred)
    };
    let mut headings: Vec<_> = cells.iter().enumerate().map(name).collect();
    let mut declared = Declared::default();
    let fields: Vec<_> = cells.iter().map(|cell| neo4j_field(cell)).collect();
    let find =
        |kind: &str| fields.iter().position(|field| field.as_ref().is_some_and(|f| f.1 == kind));
    // In `rdf:id` the colon is part of a name. Neo4j's manual writes its keywords in capitals.
    let id = find("ID").filter(|&at| cells[at].contains(":ID") || cells[at].starts_with(':'));
    declared.keys = match (find("START_ID"), find("END_ID")) {
        (Some(start), Some(end)) => vec![start, end],
        _ => id.into_iter().collect(),
    };
    if declared.keys.is_empty() {
        if let [Some(source), Some(target)] =
            [0, 1].map(|at| cells.get(at).and_then(|cell| ldbc_space(cell)))
        {
            declared =
                Declared { spaces: vec![Some(source), Some(target)], ..Declared::leading_keys(2) };
        }
        return (headings, declared);
    }
    declared.spaces =
        declared.keys.iter().map(|&key| fields[key].as_ref().and_then(|f| f.2.clone())).collect();
    declared.type_column = find("LABEL").or(find("TYPE"));
    for (heading, field) in headings.iter_mut().zip(&fields) {
        let Some((name, kind, _)) = field else { continue };
        if !name.is_empty() {
            heading.name = (*name).to_owned();
        }
        heading.reading = match kind.as_str() {
            "IGNORE" => Reading::Ignored,
            "STRING" | "CHAR" => Reading::AsTyped,
            kind if kind == "LABEL" || kind.ends_with("[]") => Reading::Split,
            _ => Reading::Inferred,
        };
    }
    (headings, declared)
}
