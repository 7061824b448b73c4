use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { bath(1 kHz, power = 3) => q.sx(); }
    }
}

fn main() {}
