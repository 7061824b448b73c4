use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5); }
        dissipators { 1 kHz => q; }
    }
}

fn main() {}
