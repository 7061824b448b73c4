//! Run as `ranks CHECKPOINT [RANK]` under Open MPI. It shares texts, makes a sweep that is kept in
//! CHECKPOINT, and then another, before which RANK returns an error.

use std::sync::Arc;

use lrq_core::batch::{Execution, Mpi, Workers};
use lrq_core::prelude::*;
use lrq_core::{Error, Result};

fn job(checkpoint: String, failing: Option<String>) -> Result<()> {
    let mpi = Arc::new(Mpi::init()?);
    // The long one takes several messages.
    for text in [String::new(), "ρ".repeat(1_500_000)] {
        let own = if mpi.is_leader() { text.clone() } else { "another".into() };
        assert!(mpi.share(own) == text);
        assert!(mpi.map(2, &|_| text.clone(), &|_, _| ()) == [text.as_str(); 2]);
    }
    let execution = Execution::default().workers(mpi);
    let sweep = Sweep::new().axis("x", linspace(0.0, 1.0, 5));
    let kept = sweep.clone().execution(execution.clone().resume(checkpoint));
    kept.run(|point| Ok(Score::new(point.value("x")?)))?;
    if failing.is_some() && failing == std::env::var("OMPI_COMM_WORLD_RANK").ok() {
        return Err(Error::custom("this rank has no calibration"));
    }
    sweep.execution(execution).run(|point| Ok(Score::new(point.value("x")?))).map(drop)
}

fn main() -> std::process::ExitCode {
    let mut arguments = std::env::args().skip(1);
    lrq_core::cli::exit_code(job(arguments.next().unwrap_or_default(), arguments.next()))
}
