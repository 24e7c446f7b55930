//! Aligned columns for the terminal.

use gmmf_ingest::internal::printable;
use unicode_width::UnicodeWidthStr;

/// `alignments` has `<` or `>` for each column. The first row is the header.
pub fn table(alignments: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> =
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let columns: Vec<_> =
        alignments.chars().enumerate().map(|(column, side)| (side, width(column))).collect();
    let line = |row: &Vec<String>| {
        let pad = |(cell, &(side, width)): (&String, &(char, usize))| {
            let padding = " ".repeat(width - cell.width());
            if side == '<' { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        };
        row.iter().zip(&columns).map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn header(names: &[&str]) -> std::iter::Once<Vec<String>> {
    std::iter::once(names.iter().map(|name| (*name).to_owned()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_by_display_width() {
        let rows = [["東京", "1"], ["Zoe\u{308}", "2"], ["abcde", "3"]];
        let text = table("<>", rows.map(|row| row.map(str::to_owned).to_vec()));
        assert_eq!(text, "東京   1\nZoe\u{308}    2\nabcde  3");
    }
}
