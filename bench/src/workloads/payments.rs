//! The sample knowledge base: people and companies, their accounts, and transfers between those.
//! All of it is invented. Five laundering rings are planted in it, each less complete than the last.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::Result;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::{Copy, Random, random};

/// Each type, the first letter of its ids, and its number of nodes.
const TYPES: [(&str, char, usize); 4] =
    [("Person", 'P', 1200), ("Company", 'C', 300), ("Account", 'A', 1900), ("Address", 'H', 900)];
const PERSON: usize = 0;
const COMPANY: usize = 1;
const ACCOUNT: usize = 2;
const ADDRESS: usize = 3;

/// Each kind of background edge, with its number.
const BACKGROUND: [(usize, &str, usize, usize); 8] = [
    (PERSON, "OWNS", ACCOUNT, 1400),
    (COMPANY, "OWNS", ACCOUNT, 450),
    (ACCOUNT, "WIRE", ACCOUNT, 2200),
    (ACCOUNT, "CARD_PAYMENT", ACCOUNT, 2600),
    (PERSON, "DIRECTS", COMPANY, 380),
    (PERSON, "KNOWS", PERSON, 900),
    (PERSON, "LIVES_AT", ADDRESS, 1100),
    (COMPANY, "REGISTERED_AT", ADDRESS, 280),
];

/// The template of `data-samples/templates/laundering.json`.
const RING: [(&str, usize); 9] = [
    ("boss", PERSON),
    ("nominee", PERSON),
    ("shell", COMPANY),
    ("office", ADDRESS),
    ("origin", ACCOUNT),
    ("mule1", ACCOUNT),
    ("mule2", ACCOUNT),
    ("front", ACCOUNT),
    ("payout", ACCOUNT),
];
const RING_EDGES: [(usize, &str, usize); 15] = [
    (0, "OWNS", 4),
    (0, "OWNS", 8),
    (0, "KNOWS", 1),
    (1, "DIRECTS", 2),
    (1, "LIVES_AT", 3),
    (1, "OWNS", 5),
    (1, "OWNS", 6),
    (2, "REGISTERED_AT", 3),
    (2, "OWNS", 7),
    (4, "WIRE", 5),
    (4, "WIRE", 6),
    (5, "WIRE", 7),
    (6, "WIRE", 7),
    (7, "WIRE", 8),
    (7, "CARD_PAYMENT", 4),
];
const MISSING: [usize; 5] = [0, 1, 1, 2, 3];

const CITIES: [(&str, f64, f64); 5] = [
    ("Lisbon", 38.72, -9.14),
    ("Porto", 41.15, -8.61),
    ("Madrid", 40.42, -3.7),
    ("Lyon", 45.76, 4.84),
    ("Zürich", 47.37, 8.54),
];

fn id((kind, number): (usize, usize)) -> String {
    format!("{}{number:04}", TYPES[kind].1)
}

fn date(year: u32, random: &mut Random) -> String {
    format!("{year}-{:02}-{:02}", random.random_range(1..=12), random.random_range(1..=28))
}

fn node_row(kind: usize, number: usize, random: &mut Random) -> String {
    let mut pick = |words: &[&'static str]| words.choose(random).copied().unwrap_or_default();
    let label = match kind {
        PERSON => format!(
            "{} {number}",
            pick(&["Teacher", "Driver", "Lawyer", "Nurse", "Broker", "Student"])
        ),
        COMPANY => format!(
            "{} {} Ltd",
            pick(&["Amber", "Birch", "Cobalt", "Delta", "Ember", "Fjord"]),
            pick(&["Freight", "Foods", "Holdings", "Media", "Metals"])
        ),
        ACCOUNT => format!("{} account", pick(&["Current", "Savings", "Business"])),
        _ => format!(
            "{} Street {}",
            pick(&["Harbour", "Mill", "Market", "Station"]),
            1 + number % 120
        ),
    };
    let (city, latitude, longitude) = CITIES[random.random_range(0..CITIES.len())];
    let place = [latitude, longitude]
        .map(|degrees| format!("{:.4}", degrees + random.random_range(-0.05..0.05)))
        .join(",");
    let start = if kind == COMPANY || kind == ACCOUNT {
        date(random.random_range(2019..2024), random)
    } else {
        String::new()
    };
    format!(
        "{},{},{label},{city},{start},{}\n",
        id((kind, number)),
        TYPES[kind].0,
        if kind == ADDRESS { &place } else { "," }
    )
}

/// Writes `payments/nodes.csv`, `payments/edges.csv` and `templates/laundering.truth.json` in `out`.
pub fn write(out: &Path) -> Result<()> {
    let random = &mut random(2);
    let mut edges = Vec::new();
    for (source, layer, target, count) in BACKGROUND {
        // Shops take most card payments.
        let skew = if layer == "CARD_PAYMENT" { 4.0 } else { 1.0 };
        let edge = |_| {
            (
                (source, random.random_range(0..TYPES[source].2)),
                layer,
                (target, (random.random::<f64>().powf(skew) * TYPES[target].2 as f64) as usize),
            )
        };
        edges.extend((0..count).map(edge).filter(|(from, _, to)| from != to));
    }
    let mut unused =
        TYPES.map(|(_, _, count)| rand::seq::index::sample(random, count, 40).into_vec());
    let (links, mut copies): (Vec<_>, _) = (
        RING_EDGES.iter().enumerate().map(|(index, edge)| (edge.0, edge.2, index)).collect(),
        Vec::new(),
    );
    for missing in MISSING {
        let nodes = RING.map(|(_, kind)| (kind, unused[kind].pop().unwrap_or_default()));
        let kept = super::knowledge_base::thin(RING.len(), &links, missing, random);
        edges.extend(
            kept.iter().map(|&(from, to, index)| (nodes[from], RING_EDGES[index].1, nodes[to])),
        );
        copies.push(Copy {
            edges: kept.len(),
            mapping: RING
                .iter()
                .zip(nodes)
                .map(|((role, _), node)| ((*role).to_owned(), id(node)))
                .collect(),
        });
    }
    edges.shuffle(random);

    let mut edge_table = "src,dst,type,amount,date\n".to_owned();
    for (from, layer, to) in edges {
        let cents = random.random_range(100..if layer == "WIRE" { 2_000_000 } else { 30_000 });
        let payment = if from.0 == ACCOUNT {
            format!("{}.{:02},{}", cents / 100, cents % 100, date(2024, random))
        } else {
            ",".into()
        };
        writeln!(edge_table, "{},{},{layer},{payment}", id(from), id(to))?;
    }
    let nodes =
        (0..TYPES.len()).flat_map(|kind| (0..TYPES[kind].2).map(move |number| (kind, number)));
    let node_table: String = nodes.map(|(kind, number)| node_row(kind, number, random)).collect();
    ["payments", "templates"]
        .into_iter()
        .try_for_each(|folder| fs::create_dir_all(out.join(folder)))?;
    fs::write(
        out.join("payments/nodes.csv"),
        format!("id,type,label,city,start,latitude,longitude\n{node_table}"),
    )?;
    fs::write(out.join("payments/edges.csv"), edge_table)?;
    Ok(fs::write(
        out.join("templates/laundering.truth.json"),
        serde_json::to_string_pretty(&copies)? + "\n",
    )?)
}
