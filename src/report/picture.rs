//! One match as an SVG file of its own, drawn as the report draws it.

use super::drawing::Canvas;
use crate::outcome::Match;

/// The drawing of `found`. It has its own style, which touches nothing else on a page.
pub fn picture(found: &Match) -> String {
    let rules = include_str!("style.css").lines().filter_map(|rule| rule.strip_prefix("svg "));
    let style: String = rules.map(|rule| format!("svg.gmmf {rule}")).collect();
    let drawn = Canvas::new(&[found]).draw(found).into_string();
    let opening =
        r#"<svg xmlns="http://www.w3.org/2000/svg" class="gmmf" style="background: #fff""#;
    let styled = drawn.replacen('>', &format!("><style>{style}</style>"), 1);
    // XML has no way to write these letters.
    let is_unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    styled.replacen("<svg", opening, 1).replace(is_unwritable, "\u{fffd}")
}
