//! Integrals of envelopes.

use std::ops::Range;

/// Gauss–Legendre nodes on (0, 1) with their weights, exact up to the seventh degree: enough for
/// the square of a spline.
const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// The least number of times at which a pulse is looked at: in all, and between two breakpoints.
const PROBES: (usize, usize) = (256, 4);

/// Ascending times from 0 to `end`, on both sides of each of `breakpoints` and between them. They
/// keep time with no oscillation.
pub(crate) fn probe_times(breakpoints: Vec<f64>, end: f64) -> Vec<f64> {
    let (pieces, mut times) = (smooth_pieces(breakpoints, 0.0..end), vec![0.0]);
    let count = PROBES.0.div_ceil(pieces.len().max(1)).max(PROBES.1);
    for Range { start, end } in pieces {
        times.push(start.next_up());
        for k in 0..count {
            let scatter = (times.len() as f64 * super::GOLDEN).fract();
            times.push(start + (end - start) * (k as f64 + scatter) / count as f64);
        }
        times.push(end.next_down());
    }
    times
}

/// `span`, cut at each of `breakpoints` within it.
pub(crate) fn smooth_pieces(mut breakpoints: Vec<f64>, span: Range<f64>) -> Vec<Range<f64>> {
    breakpoints.retain(|&point| point > span.start && point < span.end);
    breakpoints.extend([span.start, span.end]);
    breakpoints.sort_by(f64::total_cmp);
    breakpoints.dedup();
    breakpoints.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

/// The times and weights that integrate over `piece`, in so many equal `parts`.
pub(crate) fn nodes(piece: &Range<f64>, parts: usize) -> impl Iterator<Item = (f64, f64)> + use<> {
    let (start, length) = (piece.start, (piece.end - piece.start) / parts as f64);
    (0..parts).flat_map(move |part| {
        GAUSS.map(|(node, weight)| (start + (part as f64 + node) * length, weight * length))
    })
}
