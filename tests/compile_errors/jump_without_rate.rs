use lrq_core::device;

device! {
    Chip {
        modes { a: Qubit(frequency = 5 GHz); }
        dissipators { a; }
    }
}

fn main() {}
