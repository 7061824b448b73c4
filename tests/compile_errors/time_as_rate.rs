use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { 20 us => q; }
    }
}

fn main() {}
