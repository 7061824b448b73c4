use lrq_core::device;

device! {
    Chip {
        params { type = 1; }
        modes { q: Qubit(frequency = 5 GHz); }
    }
}

fn main() {}
