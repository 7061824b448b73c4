//! The flags of an optimisation.

use crate::error::Result;
use crate::input::Units;
use crate::optimize::Optimizer;
use crate::pulse::Constant;
use crate::report::pulse_samples;

const PARTICLES: usize = 12;
const ADAM_RATE: f64 = 0.1;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Method {
    Lbfgs,
    Adam,
    Spsa,
    Swarm,
    NelderMead,
}

/// `--optimizer`, `--evaluations`, `--starts`, `--target` and `--sample-rate`.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Search")]
pub struct SearchArgs {
    /// The method of search; lbfgs unless the program says otherwise.
    #[arg(long, value_enum)]
    optimizer: Option<Method>,
    /// The most evaluations of the loss, for each start. One with its gradient counts once.
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    evaluations: Option<usize>,
    /// Search from this many starts in parallel: the given one, and random ones around it.
    #[arg(long, value_name = "N", default_value_t = 1, allow_negative_numbers = true)]
    starts: usize,
    /// Stop once the loss is this low.
    #[arg(long, value_name = "LOSS", allow_hyphen_values = true)]
    target: Option<f64>,
    /// Samples per ns (GS/s) in the pulse's CSV file.
    #[arg(long, value_name = "RATE", default_value_t = 10.0, allow_hyphen_values = true)]
    sample_rate: f64,
}

impl SearchArgs {
    /// The optimizer that the flags choose, with a budget of `evaluations` unless they give one.
    pub fn optimizer(&self, evaluations: usize, seed: u64) -> Optimizer {
        self.optimizer_or(Optimizer::lbfgs(), evaluations, seed)
    }

    /// Whether `--optimizer` is given.
    pub fn names_an_optimizer(&self) -> bool {
        self.optimizer.is_some()
    }

    /// The same with the method of `default`, unless it is.
    pub fn optimizer_or(&self, default: Optimizer, evaluations: usize, seed: u64) -> Optimizer {
        let optimizer = match self.optimizer {
            None => default,
            Some(Method::Lbfgs) => Optimizer::lbfgs(),
            Some(Method::Adam) => Optimizer::adam(ADAM_RATE),
            Some(Method::Spsa) => Optimizer::spsa(),
            Some(Method::Swarm) => Optimizer::particle_swarm(PARTICLES),
            Some(Method::NelderMead) => Optimizer::nelder_mead(),
        };
        let optimizer = optimizer
            .seed(seed)
            .starts(self.starts)
            .evaluations(self.evaluations.unwrap_or(evaluations));
        self.target.into_iter().fold(optimizer, Optimizer::target)
    }

    /// The sample rate, once it is known to suit a pulse of `duration`. Call this before the search.
    ///
    /// # Errors
    ///
    /// If the flag is no rate, or would give too many samples.
    pub fn sample_rate(&self, duration: f64, units: Units) -> Result<f64> {
        pulse_samples(&Constant::new(0.0), duration, self.sample_rate, units)
            .map(|_| self.sample_rate)
    }
}
