//! The flags that choose a solver.

use super::refusal;
use crate::error::{Result, require};
use crate::solve::{Backend, Full, LowRank, MeanField, Rwa};

const MAX_THREADS: usize = 1024;
/// That of a main thread, so that `--threads` does not change what fits on the stack.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Method {
    Full,
    LowRank,
    MeanField,
}

/// `--backend`, `--rank`, `--max-rank`, `--rwa`, `--tolerance`, `--no-displacement`, `--seed` and
/// `--threads`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Solver")]
pub struct SolverArgs {
    /// The density matrix; (the default) a low-rank factor of it while that is cheaper; or an
    /// approximation with classical oscillators.
    #[arg(long, value_enum)]
    backend: Option<Method>,
    /// Fix the rank. Without this it adapts to the tolerance.
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    rank: Option<usize>,
    /// Cap the adaptive rank.
    #[arg(long, value_name = "M", conflicts_with = "rank", allow_negative_numbers = true)]
    max_rank: Option<usize>,
    /// Make the rotating-wave approximation.
    #[arg(long)]
    rwa: bool,
    /// The error aimed at in the state, over the whole run.
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// Do not follow driven oscillators in displaced frames, as the adaptive and full solvers otherwise do.
    #[arg(long)]
    no_displacement: bool,
    /// The seed of everything that is random.
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    seed: u64,
    /// The number of threads, one for each core unless given.
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    threads: Option<usize>,
}

impl SolverArgs {
    /// The backend. Without `--backend full` or `--rank`, the flags adjust `default`, which is
    /// [`LowRank::adaptive`] at the caller's own tolerance.
    ///
    /// # Errors
    ///
    /// If the flags contradict each other, or the tolerance or the rank is out of range.
    pub fn backend(&self, default: LowRank) -> Result<Backend> {
        let mut backend: Backend =
            if let Some(method @ (Method::Full | Method::MeanField)) = self.backend {
                let (name, backend): (_, Backend) = match method {
                    Method::Full if self.no_displacement => {
                        ("full", Full::default().displacement(false).into())
                    }
                    Method::Full => ("full", Full::default().into()),
                    _ => ("mean-field", MeanField::default().into()),
                };
                if self.rank.or(self.max_rank).is_some() {
                    let flag = if self.rank.is_some() { "--rank" } else { "--max-rank" };
                    return Err(refusal(
                        flag,
                        format!("`--backend {name}` has no rank; give only one of the two"),
                    ));
                }
                backend
            } else {
                let mut low_rank = self.rank.map_or(default, LowRank::fixed);
                if low_rank.is_fixed() {
                    low_rank = low_rank.seed(self.seed);
                }
                if let Some(cap) = self.max_rank {
                    low_rank = low_rank.max_rank(cap);
                }
                if self.no_displacement {
                    low_rank = low_rank.displacement(false);
                }
                low_rank.into()
            };
        if let Some(tolerance) = self.tolerance {
            backend = backend.tolerance(tolerance);
        }
        backend.validate()?;
        Ok(if self.rwa { Rwa(backend).into() } else { backend })
    }

    /// The seed; 0 unless given.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Does `work` on the threads that `--threads` asks for.
    ///
    /// # Errors
    ///
    /// That of `work`; or if that many threads cannot be had.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let Some(threads) = self.threads else { return work() };
        let allowed = format_args!("from 1 to {MAX_THREADS}");
        require((1..=MAX_THREADS).contains(&threads), "--threads", threads, allowed)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        pool.build().map_err(|error| refusal("--threads", error))?.install(work)
    }
}
