//! A user's crate: it defines a device and optimises a pulse, with lrq-core alone.

use lrq_core::prelude::*;

device! {
    Spin {
        params { w = 5 GHz; }
        modes { q: Qubit(frequency = w); }
        drives { x: q.sx(), carrier = w; }
        frame { q: w; }
    }
}

fn main() -> lrq_core::Result<()> {
    let control = Control::spline(&Constant::new(mhz(20.0)), 2, 0.0..20.0, mhz(100.0));
    let problem = Problem::new(Spin::default().simulation().times([20.0]))
        .backend(Rwa(LowRank::adaptive()))
        .control(Spin::X, control)
        .term(1.0, StateTransfer::new(State::ground(), State::bare([(Spin::Q, 1)])));
    let optimum = Optimizer::lbfgs().target(1e-6).run(&problem)?;
    println!("{optimum}");
    assert!(optimum.start.loss > 0.5 && optimum.validated.is_some_and(|check| check.loss < 1e-5));
    Ok(())
}
