use lrq_core::device;

device! {
    Chip {
        modes { a: Qubit(frequency = 5 GHz); }
        dissipators { 1 MHz => sqrt(2 MHz) * a; }
    }
}

fn main() {}
