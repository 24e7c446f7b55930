//! The real binary, end to end, in scratch folders. One test program, so that it links once.

mod chance;
mod compatibility;
mod conditions;
mod containers;
mod docs;
mod dumps;
mod enumerate;
mod faults;
mod formats;
mod fuzz;
mod graph_files;
mod guesses;
mod ingest;
mod matching;
mod method;
mod naive;
mod rdf;
mod recall;
mod report;
mod running;
mod saved_files;
mod scores;
mod support;
mod sweep;
mod templates;
mod values;
