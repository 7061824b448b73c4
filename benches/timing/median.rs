//! Timing work by repeating it.

use std::time::Instant;

/// The result of `work`, and its median wall time in seconds over runs that fill `duration`.
pub fn of<T>(duration: f64, work: impl Fn() -> lrq_core::Result<T>) -> lrq_core::Result<(T, f64)> {
    let (began, mut seconds) = (Instant::now(), Vec::new());
    loop {
        let start = Instant::now();
        let result = work()?;
        seconds.push(start.elapsed().as_secs_f64());
        if began.elapsed().as_secs_f64() >= duration {
            seconds.sort_by(f64::total_cmp);
            return Ok((result, seconds[seconds.len() / 2]));
        }
    }
}
