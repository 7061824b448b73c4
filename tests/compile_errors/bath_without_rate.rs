use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { bath(temperature = 20 mK) => q.sx(); }
    }
}

fn main() {}
