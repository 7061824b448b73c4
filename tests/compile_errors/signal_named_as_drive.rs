use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        signals { flux = 0.1; }
        drives { flux: q.num(); }
    }
}

fn main() {}
