use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        drives { x: q.sx(), phase = 1 ns; }
    }
}

fn main() {}
