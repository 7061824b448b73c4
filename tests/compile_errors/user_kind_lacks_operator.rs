use lrq_core::device;
use lrq_core::modes::{Eigenbasis, ModeKind};

struct Spin {}

impl ModeKind for Spin {
    const OPERATORS: &'static [&'static str] = &["jz"];

    fn eigenbasis(&self, _levels: usize) -> lrq_core::Result<Eigenbasis> {
        unimplemented!()
    }
}

device! {
    Chip {
        modes { s: Spin(levels = 3); }
        observables { z = s.jz(); x = s.jx(); }
    }
}

fn main() {}
