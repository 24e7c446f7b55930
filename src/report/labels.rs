//! Finds each edge's label a place along its curve where it hides no other label and no node.

use unicode_width::UnicodeWidthStr;

use super::layout::Point;

/// A generous width of one letter of a label, and its height, in pixels.
const LETTER: Point = [7.4, 13.0];
/// How far along a curve to try, in turn. The middle is avoided at first, as edges cross there.
const SHARES: [f64; 13] = [0.4, 0.6, 0.5, 0.33, 0.67, 0.45, 0.55, 0.26, 0.74, 0.2, 0.8, 0.14, 0.86];

/// A rectangle, by its centre and its size.
#[derive(Clone, Copy)]
struct Area(Point, Point);

impl Area {
    fn overlaps(self, other: Self) -> bool {
        (0..2).all(|axis| 2.0 * (self.0[axis] - other.0[axis]).abs() < self.1[axis] + other.1[axis])
    }
}

/// What is on the page already.
pub struct Labels(Vec<Area>);

impl Labels {
    pub fn among_nodes(centres: &[Point], size: Point) -> Self {
        Self(centres.iter().map(|&centre| Area(centre, size)).collect())
    }

    /// The centre for `text` on the quadratic curve through these points. `None` if there is no room.
    pub fn place(&mut self, text: &str, [start, control, end]: [Point; 3]) -> Option<Point> {
        let size = [LETTER[0] * text.width() as f64, LETTER[1]];
        let along = |share: f64| {
            let rest = 1.0 - share;
            [0, 1].map(|axis| {
                rest * rest * start[axis]
                    + 2.0 * rest * share * control[axis]
                    + share * share * end[axis]
            })
        };
        let mut places = SHARES.into_iter().map(|share| Area(along(share), size));
        let free = places.find(|area| !self.0.iter().any(|taken| taken.overlaps(*area)))?;
        self.0.push(free);
        Some(free.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_one_curve_keep_apart_until_there_is_no_room() {
        let mut labels = Labels::among_nodes(&[[0.0, 0.0], [300.0, 0.0]], [100.0, 40.0]);
        let curve = [[50.0, 0.0], [150.0, 0.0], [250.0, 0.0]];
        let mut centres: Vec<f64> =
            std::iter::from_fn(|| labels.place("WIRE", curve)).map(|at| at[0]).collect();
        centres.sort_by(f64::total_cmp);
        let width = 4.0 * LETTER[0];
        assert!((3..=6).contains(&centres.len()), "{centres:?}");
        assert!(centres.windows(2).all(|pair| pair[1] - pair[0] >= width));
        assert!(
            centres[0] - width / 2.0 >= 50.0 && centres[centres.len() - 1] + width / 2.0 <= 250.0
        );
    }
}
