//! Distances, and the grades that the graded similarities give them.

use gmmf_ingest::internal::likeness;

/// The mean radius, in metres.
const EARTH_RADIUS: f64 = 6_371_008.8;

/// Metres between two points given as latitude and longitude in degrees.
pub fn haversine(a: [f64; 2], b: [f64; 2]) -> f64 {
    let half_sine = |axis: usize| ((b[axis] - a[axis]).to_radians() / 2.0).sin().powi(2);
    let chord = half_sine(0) + a[0].to_radians().cos() * b[0].to_radians().cos() * half_sine(1);
    2.0 * EARTH_RADIUS * chord.sqrt().min(1.0).asin()
}

/// The degrees of latitude that `metres` span.
pub fn degrees_of(metres: f64) -> f64 {
    (metres / EARTH_RADIUS).to_degrees()
}

/// `None` unless both have as many coordinates.
pub fn euclidean(a: &[f64], b: &[f64]) -> Option<f64> {
    (a.len() == b.len()).then(|| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt())
}

pub fn falloff(distance: f64, scale: f64) -> f64 {
    (1.0 - distance / scale).max(0.0)
}

pub fn fuzzy(text: &str, wanted: &str, threshold: f64) -> f64 {
    // Lengths alone rule most cells out, at a fraction of an edit distance's cost.
    let [a, b] = [text, wanted].map(|text| text.chars().count() as f64);
    let grade = if a.min(b) < threshold * a.max(b) { 0.0 } else { likeness(text, wanted) };
    if grade >= threshold { grade } else { 0.0 }
}
