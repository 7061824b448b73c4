use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        dissipators { 1 kHz + 20 us => q; }
    }
}

fn main() {}
