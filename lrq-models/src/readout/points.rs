//! Where the leakage is sampled: at which values of the drift, and at which offsets of the field.

/// The values of a scan, at the middles of equal cells of the range.
const SCANNED: usize = 64;
/// A search's values lie a quarter of the way into this many cells, so it never sees one of those.
/// Their equations are built once.
const POOL: usize = 512;
/// How many it takes at each point: the same ones, or fresh ones if it samples. Eight values of two
/// states fill two vectors.
const SEARCHED: (usize, usize) = (32, 8);
/// The spread of a coherent state's amplitude along its field.
const SPREAD: f64 = 0.5;
/// A scan takes these multiples of that with these weights, which is Gauss and Hermite's rule. The
/// first is the mean field itself.
const NODES: [(f64, f64); 5] = [
    (0.0, 8.0 / 15.0),
    (-1.355_626_179_974_266, 0.222_075_922_005_613),
    (1.355_626_179_974_266, 0.222_075_922_005_613),
    (-2.856_970_013_872_806, 0.011_257_411_327_721),
    (2.856_970_013_872_806, 0.011_257_411_327_721),
];
/// A search spaces its offsets evenly over this many spreads to either side, and weighs them. A rare
/// strong field leaks most, and drawn by chance it would come too seldom.
const REACH: f64 = 3.0;

/// Weighted points of the drift's range and the field's offset.
pub(super) struct Points {
    /// Each place from 0 to 1, with its offset.
    pub places: Vec<(f64, f64)>,
    /// They add up to 1.
    pub weights: Vec<f64>,
    /// How many in a row share a place.
    pub group: usize,
}

impl Points {
    /// Those of a scan; at one place, unless something `drifts`.
    pub fn scanned(drifts: bool) -> Self {
        let count = if drifts { SCANNED } else { 1 };
        let each = (0..count).flat_map(|k| {
            NODES.map(|(node, weight)| ((k as f64 + 0.5) / count as f64, node, weight))
        });
        Self::of(each.collect(), NODES.len())
    }

    /// The one point of the mean field itself.
    pub fn central() -> Self {
        Self::of(vec![(0.5, 0.0, 1.0)], 1)
    }

    /// Those of a search, with one place in each of equal parts of the range: fresh ones for each
    /// `seed`, or else always the same.
    pub fn searched(drifts: bool, seed: Option<u64>) -> Self {
        let (offsets, count) =
            (SEARCHED.1, if seed.is_some() || !drifts { SEARCHED.1 } else { SEARCHED.0 });
        // Its bytes choose the cell, the order of the offsets, and where those lie.
        let [cell, stride, turn, shift, ..] =
            seed.map_or([8, 1, 0, 128, 0, 0, 0, 0], u64::to_le_bytes).map(usize::from);
        let cells = POOL / count;
        let point = |k: usize| {
            let rank = (k * (2 * stride + 1) + turn) % offsets;
            let node = REACH * (2.0 * (rank as f64 + shift as f64 / 256.0) / offsets as f64 - 1.0);
            (
                ((k * cells + cell % cells) as f64 + 0.25) / POOL as f64,
                node,
                (-node * node / 2.0).exp(),
            )
        };
        Self::of((0..count).map(point).collect(), if drifts { 1 } else { count })
    }

    /// From each place, multiple of the spread, and weight.
    fn of(each: Vec<(f64, f64, f64)>, group: usize) -> Self {
        let total: f64 = each.iter().map(|own| own.2).sum();
        let (places, weights) = each
            .into_iter()
            .map(|(place, node, weight)| ((place, SPREAD * node), weight / total))
            .unzip();
        Self { places, weights, group }
    }
}
