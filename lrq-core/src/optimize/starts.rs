//! Searches from one start or from several, and what they add up to.

use std::collections::BTreeSet;
use std::f64::consts::FRAC_PI_2;
use std::sync::{Mutex, PoisonError};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::Stop;
use super::cache::EvaluationCache;
use super::derivatives::FIRST_STEP;
use super::methods::Method;
use super::progress::Progress;
use super::record::SearchRecord;
use super::search::{Verdict, search};
use crate::batch::Unsaved;

/// What a search is given besides its cache.
#[derive(Clone, Copy)]
pub(super) struct Course {
    pub progress: Progress,
    pub method: Method,
    pub seed: u64,
}

/// One search among several, as it comes back from its worker.
#[derive(Serialize, Deserialize)]
struct Ended {
    record: SearchRecord,
    stop: Stop,
    doubt: Option<String>,
    unsaved: Unsaved,
}

/// Searches from the free variables `origin`, and from `count` − 1 random points around it. The
/// cache gets the record of all, and the verdict is that of the search with the best point.
pub(super) fn search_from(
    mut cache: EvaluationCache<'_>,
    origin: Vec<f64>,
    count: usize,
    course: Course,
) -> (EvaluationCache<'_>, Verdict) {
    if count == 1 {
        return run(cache, origin, course);
    }
    let scales = cache.loss.variables.scales(&origin);
    let one = |index: usize| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(course.seed);
        (0..index).for_each(|_| random.jump());
        // A unit is four natural sizes, unless the bounds are closer than that; then all is open.
        let spread = |scale: f64| if scale < 1.0 { FIRST_STEP * scale } else { FRAC_PI_2 };
        let moved = |(x, &scale): (&f64, &f64)| {
            x + f64::from(index > 0) * spread(scale) * random.random_range(-1.0..1.0)
        };
        let start = origin.iter().zip(&scales).map(moved).collect();
        let seed = if index == 0 { course.seed } else { random.random() };
        let (own, (stop, doubt)) = run(cache.branch(), start, Course { seed, ..course });
        Ok(Ended { record: own.record, stop, doubt, unsaved: own.job.unsaved() })
    };
    let ended = cache.job.share_out(count, one, |ended: &Ended| cache.job.save(&ended.unsaved));
    let ended: Vec<Ended> = ended.into_iter().flatten().flatten().collect();
    let stops: BTreeSet<_> = ended.iter().map(|own| own.stop == Stop::Interrupted).collect();
    let best = ended.iter().min_by(|a, b| a.record.best.loss.total_cmp(&b.record.best.loss));
    let verdict = match best {
        Some(best) if ended.len() == count && !stops.contains(&true) => {
            (best.stop, best.doubt.clone())
        }
        _ => super::search::interrupted(),
    };
    ended.into_iter().for_each(|own| cache.record.append(own.record));
    cache.recover_best();
    (cache, verdict)
}

fn run(
    cache: EvaluationCache<'_>,
    origin: Vec<f64>,
    course: Course,
) -> (EvaluationCache<'_>, Verdict) {
    let cache = Mutex::new(cache);
    let verdict = search(&cache, course.progress, origin, course.method, course.seed);
    (cache.into_inner().unwrap_or_else(PoisonError::into_inner), verdict)
}
