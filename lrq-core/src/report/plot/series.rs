//! One curve of a plot.

/// More points than this are thinned, since a plot is only some hundred pixels wide.
const MAX_POINTS: usize = 4000;

pub(super) type Point = (f64, f64);

/// A curve for a [`Plot`](super::Plot). It has a gap at every point that cannot be drawn.
#[derive(Clone, Debug)]
pub struct Series {
    pub(super) name: String,
    pub(super) points: Vec<Point>,
    pub(super) is_joined: bool,
    pub(super) is_dashed: bool,
    pub(super) has_markers: bool,
}

impl Series {
    /// A solid line through the points (`x`, `y`). An empty `name` stays out of the legend.
    pub fn line(
        name: impl Into<String>,
        x: impl IntoIterator<Item = f64>,
        y: impl IntoIterator<Item = f64>,
    ) -> Self {
        let points = thinned(x.into_iter().zip(y).collect());
        Self { name: name.into(), points, is_joined: true, is_dashed: false, has_markers: false }
    }

    /// Markers at the points (`x`, `y`), with no line.
    pub fn points(
        name: impl Into<String>,
        x: impl IntoIterator<Item = f64>,
        y: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self { is_joined: false, ..Self::line(name, x, y).markers() }
    }

    /// Dashes the line.
    pub fn dashed(self) -> Self {
        Self { is_dashed: true, ..self }
    }

    /// Marks every point.
    pub fn markers(self) -> Self {
        Self { has_markers: true, ..self }
    }
}

/// Keeps the extremes of each stretch, so that no spike or gap disappears.
fn thinned(points: Vec<Point>) -> Vec<Point> {
    if points.len() <= MAX_POINTS {
        return points;
    }
    let extremes = |stretch: &[Point]| {
        let mut kept = vec![0, stretch.len() - 1];
        for coordinate in [|point: Point| point.0, |point: Point| point.1] {
            let order =
                |a: &usize, b: &usize| coordinate(stretch[*a]).total_cmp(&coordinate(stretch[*b]));
            kept.extend((0..stretch.len()).min_by(order));
            kept.extend((0..stretch.len()).max_by(order));
        }
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|k| stretch[k]).collect::<Vec<_>>()
    };
    points.chunks(points.len().div_ceil(MAX_POINTS / 4)).flat_map(extremes).collect()
}
