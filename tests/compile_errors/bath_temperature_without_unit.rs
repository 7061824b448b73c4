use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { bath(1 kHz, temperature = 0.02) => q.sx(); }
    }
}

fn main() {}
